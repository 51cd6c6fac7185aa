//! An S3-compatible bucket, as this machine's `AWS_…` variables describe it.

use std::ops::Range;
use std::sync::LazyLock;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::path::Path;
use object_store::{Error, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::runtime::{Builder, Runtime};

use super::http::Connector;
use super::{Objects, ShelfError};

const READS_AT_ONCE: usize = 16;

/// Its callers block, and a lane has no other runtime.
static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(2)
        .enable_all()
        .build()
});

struct Bucket {
    url: String,
    store: AmazonS3,
    prefix: Path,
    runtime: &'static Runtime,
}

pub(super) fn connect(url: &str) -> Result<Box<dyn Objects>, ShelfError> {
    let failed = |cause: &dyn ToString| ShelfError::Bucket {
        url: url.into(),
        cause: cause.to_string(),
    };
    let place = url.trim_start_matches("s3://");
    let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
    let builder = AmazonS3Builder::from_env();
    let has = |keys: &[Key]| {
        keys.iter()
            .all(|key| builder.get_config_value(key).is_some())
    };
    // With none of these, the library would ask the cloud's metadata address unbidden.
    let sources: [&[Key]; 5] = [
        &[Key::AccessKeyId, Key::SecretAccessKey],
        &[Key::WebIdentityTokenFile, Key::RoleArn],
        &[Key::ContainerCredentialsRelativeUri],
        &[
            Key::ContainerCredentialsFullUri,
            Key::ContainerAuthorizationTokenFile,
        ],
        &[Key::MetadataEndpoint],
    ];
    if !sources.into_iter().any(has) {
        return Err(failed(
            &"this machine has no credentials for it; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
        ));
    }
    let store = builder
        .with_bucket_name(bucket)
        .with_http_connector(Connector)
        .with_retry(RetryConfig {
            max_retries: 5,
            retry_timeout: Duration::from_secs(60),
            ..RetryConfig::default()
        });
    Ok(Box::new(Bucket {
        url: url.into(),
        store: store.build().map_err(|error| failed(&error))?,
        prefix: Path::parse(prefix).map_err(|error| failed(&error))?,
        runtime: RUNTIME.as_ref().map_err(|error| failed(error))?,
    }))
}

impl Bucket {
    fn path(&self, name: &str) -> Path {
        self.prefix.parts().chain([name.into()]).collect()
    }

    fn wait<T>(&self, call: impl Future<Output = Result<T, Error>>) -> Result<T, ShelfError> {
        self.runtime.block_on(call).map_err(|error| {
            // A server's own reply can quote the request's credentials.
            let cause = error.to_string();
            let cause = cause
                .split(['<', '\n'])
                .next()
                .unwrap_or_default()
                .trim_end_matches([':', ' ']);
            ShelfError::Bucket {
                url: self.url.clone(),
                cause: format!(
                    "{cause}; check that it exists, and the AWS_ variables of each machine"
                ),
            }
        })
    }
}

impl Objects for Bucket {
    fn names(&self) -> Result<Vec<String>, ShelfError> {
        let files = self
            .wait(self.store.list_with_delimiter(Some(&self.prefix)))?
            .objects;
        Ok(files
            .iter()
            .filter_map(|file| Some(file.location.filename()?.into()))
            .collect())
    }

    fn size(&self, name: &str) -> Result<Option<u64>, ShelfError> {
        self.wait(async {
            match self.store.head(&self.path(name)).await {
                Err(Error::NotFound { .. }) => Ok(None),
                head => head.map(|head| Some(head.size)),
            }
        })
    }

    /// `get_ranges` would also fetch every gap of under a megabyte, which is four columns.
    fn get(&self, name: &str, spans: &[Range<u64>]) -> Result<Vec<Vec<u8>>, ShelfError> {
        let start = |span: &Range<u64>| {
            let (store, path, span) = (self.store.clone(), self.path(name), span.clone());
            self.runtime
                .spawn(async move { store.get_range(&path, span).await })
        };
        let mut pieces = Vec::new();
        for spans in spans.chunks(READS_AT_ONCE) {
            for read in Vec::from_iter(spans.iter().map(start)) {
                pieces.push(self.wait(async { read.await? })?.into());
            }
        }
        Ok(pieces)
    }

    fn put(&self, name: &str, bytes: Vec<u8>) -> Result<(), ShelfError> {
        self.wait(self.store.put(&self.path(name), bytes.into()))
            .map(drop)
    }

    fn remove(&self, name: &str) -> Result<(), ShelfError> {
        self.wait(self.store.delete(&self.path(name)))
    }
}
