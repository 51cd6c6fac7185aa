//! An Arrow C stream as a frame. Its batches are read where they lie, and never reach the disk.

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::types::*;
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_pyarrow::FromPyArrow;
use arrow_schema::{DataType, TimeUnit};
use crypte_commands::Failure;
use crypte_tables::{Datum, Frame, FrameRows, TableError};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use pyo3::prelude::*;

use crate::task::raise;

/// A whole stream, since a submission reads its rows three times.
pub(crate) struct Batches {
    headings: Vec<String>,
    batches: Vec<RecordBatch>,
}

/// Gives the value at each position of an array.
type Reader<'a> = Box<dyn Fn(usize) -> Datum + Send + 'a>;

impl Batches {
    pub(crate) fn of(source: &Bound<'_, PyAny>) -> PyResult<Self> {
        let py = source.py();
        let unreadable = |error: &dyn std::fmt::Display| {
            raise(Failure::bad_input(format!(
                "the frame cannot be read as an Arrow table: {error}"
            )))
        };
        let mut stream = match RecordBatchStreamReader::from_pyarrow_bound(source) {
            Err(error) if error.is_instance_of::<pyo3::exceptions::PyException>(py) => {
                return Err(unreadable(&error));
            }
            stream => stream?,
        };
        let schema = stream.schema();
        let headings = schema.fields().iter().map(|field| field.name().clone());
        let mut batches = Vec::new();
        // On the caller's thread, since a generator behind the stream may be tied to it.
        while let Some(batch) = py.detach(|| stream.next()) {
            py.check_signals()?;
            batches.push(batch.map_err(|error| unreadable(&error))?);
        }
        Ok(Self {
            headings: headings.collect(),
            batches,
        })
    }
}

impl Frame for Batches {
    fn headings(&self) -> &[String] {
        &self.headings
    }

    fn rows(&self) -> FrameRows<'_> {
        Box::new(self.batches.iter().flat_map(|batch| {
            let fields = batch.schema_ref().fields().iter();
            let columns = Vec::from_iter(fields.zip(batch.columns()).map(|(field, array)| {
                // What is stored is an ordinal, which would pass for a number.
                if field.extension_type_name() == Some("pandas.period") {
                    Box::new(|_| Datum::other("a period"))
                } else {
                    reader(array)
                }
            }));
            let row = move |at| Ok::<_, TableError>(columns.iter().map(|read| read(at)).collect());
            (0..batch.num_rows()).map(row)
        }))
    }

    /// The second number is the one that `iloc` and `row` take.
    fn place(&self, row: u64) -> String {
        format!("row {row} (position {})", row - 1)
    }
}

/// It shows no value.
impl std::fmt::Debug for Batches {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(&self.headings).finish()
    }
}

fn reader(array: &dyn Array) -> Reader<'_> {
    let value = values(array);
    match array.logical_nulls() {
        None => value,
        Some(nulls) => Box::new(move |at| {
            if nulls.is_null(at) {
                Datum::default()
            } else {
                value(at)
            }
        }),
    }
}

fn values(array: &dyn Array) -> Reader<'_> {
    use DataType::*;
    macro_rules! each {
        ($array:expr, $datum:expr) => {{
            let array = $array;
            Box::new(move |at| $datum(array.value(at)))
        }};
    }
    let list = |items: arrow_array::ArrayRef| Datum::list((0..items.len()).map(reader(&items)));
    match array.data_type() {
        Boolean => each!(array.as_boolean(), Datum::truth),
        Int8 => primitive::<Int8Type>(array, Datum::integer),
        Int16 => primitive::<Int16Type>(array, Datum::integer),
        Int32 => primitive::<Int32Type>(array, Datum::integer),
        Int64 => primitive::<Int64Type>(array, Datum::integer),
        UInt8 => primitive::<UInt8Type>(array, Datum::integer),
        UInt16 => primitive::<UInt16Type>(array, Datum::integer),
        UInt32 => primitive::<UInt32Type>(array, Datum::integer),
        UInt64 => primitive::<UInt64Type>(array, Datum::integer),
        Float16 => primitive::<Float16Type>(array, |half| Datum::float(half.to_f32())),
        Float32 => primitive::<Float32Type>(array, Datum::float),
        Float64 => primitive::<Float64Type>(array, Datum::float),
        &Decimal32(_, scale) => {
            primitive::<Decimal32Type>(array, move |n| Datum::decimal(n, scale))
        }
        &Decimal64(_, scale) => {
            primitive::<Decimal64Type>(array, move |n| Datum::decimal(n, scale))
        }
        &Decimal128(_, scale) => {
            primitive::<Decimal128Type>(array, move |n| Datum::decimal(n, scale))
        }
        &Decimal256(_, scale) => {
            primitive::<Decimal256Type>(array, move |n| Datum::decimal(n, scale))
        }
        Utf8 => each!(array.as_string::<i32>(), Datum::text),
        LargeUtf8 => each!(array.as_string::<i64>(), Datum::text),
        Utf8View => each!(array.as_string_view(), Datum::text),
        Binary => each!(array.as_binary::<i32>(), Datum::bytes),
        LargeBinary => each!(array.as_binary::<i64>(), Datum::bytes),
        BinaryView => each!(array.as_binary_view(), Datum::bytes),
        FixedSizeBinary(_) => each!(array.as_fixed_size_binary(), Datum::bytes),
        Date32 => primitive::<Date32Type>(array, |days| Datum::date(days.into())),
        Date64 => primitive::<Date64Type>(array, |ms| Datum::date(ms.div_euclid(86_400_000))),
        Time32(unit @ TimeUnit::Second) => clock::<Time32SecondType>(array, unit, Datum::time),
        Time32(unit) => clock::<Time32MillisecondType>(array, unit, Datum::time),
        Time64(unit @ TimeUnit::Microsecond) => {
            clock::<Time64MicrosecondType>(array, unit, Datum::time)
        }
        Time64(unit) => clock::<Time64NanosecondType>(array, unit, Datum::time),
        Timestamp(unit, zone) => instants(array, unit, zone.as_deref()),
        List(_) => each!(array.as_list::<i32>(), list),
        LargeList(_) => each!(array.as_list::<i64>(), list),
        ListView(_) => each!(array.as_list_view::<i32>(), list),
        LargeListView(_) => each!(array.as_list_view::<i64>(), list),
        FixedSizeList(..) => each!(array.as_fixed_size_list(), list),
        Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            if dictionary.values().is_empty() {
                return Box::new(|_| Datum::default());
            }
            let (keys, entry) = (dictionary.normalized_keys(), reader(dictionary.values()));
            Box::new(move |at| entry(keys[at]))
        }
        other => unusable(format!("a value of the type {other}")),
    }
}

/// The date of an instant is the one on clocks in its own zone, as in the frame's CSV.
fn instants<'a>(array: &'a dyn Array, unit: &TimeUnit, zone: Option<&str>) -> Reader<'a> {
    let Ok(zone) = zone.map_or(Ok(TimeZone::UTC), |name| {
        DateTimeParser::new().parse_time_zone(name)
    }) else {
        return unusable("a time in an unknown zone".into());
    };
    let datum = move |nanoseconds| Datum::instant(nanoseconds, &zone);
    match unit {
        TimeUnit::Second => clock::<TimestampSecondType>(array, unit, datum),
        TimeUnit::Millisecond => clock::<TimestampMillisecondType>(array, unit, datum),
        TimeUnit::Microsecond => clock::<TimestampMicrosecondType>(array, unit, datum),
        TimeUnit::Nanosecond => clock::<TimestampNanosecondType>(array, unit, datum),
    }
}

fn clock<'a, T: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &'a dyn Array,
    unit: &TimeUnit,
    datum: impl Fn(i128) -> Datum + Send + 'a,
) -> Reader<'a> {
    let nanoseconds: i128 = match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    };
    primitive::<T>(array, move |count| datum(count.into() * nanoseconds))
}

fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    datum: impl Fn(T::Native) -> Datum + Send + 'a,
) -> Reader<'a> {
    let values: &[T::Native] = array.as_primitive::<T>().values();
    Box::new(move |at| datum(values[at]))
}

fn unusable(what: String) -> Reader<'static> {
    Box::new(move |_| Datum::other(&what))
}
