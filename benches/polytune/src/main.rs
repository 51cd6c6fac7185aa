//! P5 on XOR-shared rows in polytune: two parties on two threads, with channels in memory.

use std::collections::VecDeque;
use std::time::Instant;

use polytune::channel::SimpleChannel;
use polytune::garble_lang::circuit::{Circuit, Gate};

/// Two ANDs a row, then the same carry-save adder as crypte's.
fn p5(rows: usize) -> Circuit {
    let (mut gates, inputs) = (Vec::new(), 3 * rows);
    let mut push = |gate| {
        gates.push(gate);
        2 * inputs + gates.len() - 1
    };
    let mut column = VecDeque::new();
    for row in 0..rows {
        let [a, b, c] = [0, 1, 2].map(|bit| push(Gate::Xor(3 * row + bit, inputs + 3 * row + bit)));
        let both = push(Gate::And(a, b));
        column.push_back(push(Gate::And(both, c)));
    }
    let mut output_gates = Vec::new();
    while !column.is_empty() {
        let mut carries = VecDeque::new();
        while column.len() > 1 {
            let (a, b) = (column.pop_front().unwrap(), column.pop_front().unwrap());
            let Some(c) = column.pop_front() else {
                column.push_back(push(Gate::Xor(a, b)));
                carries.push_back(push(Gate::And(a, b)));
                break;
            };
            let (ac, bc) = (push(Gate::Xor(a, c)), push(Gate::Xor(b, c)));
            column.push_back(push(Gate::Xor(ac, b)));
            let differs = push(Gate::And(ac, bc));
            carries.push_back(push(Gate::Xor(differs, c)));
        }
        output_gates.push(column[0]);
        column = carries;
    }
    Circuit {
        input_gates: vec![inputs; 2],
        gates,
        output_gates,
    }
}

fn main() {
    let rows: usize = std::env::args()
        .nth(1)
        .and_then(|rows| rows.parse().ok())
        .expect("a number of rows");
    let circuit = p5(rows);
    let ands = circuit
        .gates
        .iter()
        .filter(|gate| matches!(gate, Gate::And(..)))
        .count();
    let circuit = circuit.into();
    // Every seventh row matches.
    let mask: Vec<bool> = (0..3 * rows).map(|bit| bit % 5 < 2).collect();
    let masked = (0..3 * rows)
        .map(|bit| mask[bit] ^ (bit % 3 > 0 || bit % 7 == 0))
        .collect();
    let (inputs, channels, started) = ([mask, masked], SimpleChannel::channels(2), Instant::now());
    std::thread::scope(|scope| {
        for (party, (channel, input)) in channels.iter().zip(&inputs).enumerate() {
            let circuit = &circuit;
            scope.spawn(move || {
                let runtime = tokio::runtime::Builder::new_current_thread()
                    .enable_time()
                    .build()
                    .unwrap();
                let bits = runtime
                    .block_on(polytune::mpc(
                        channel,
                        circuit,
                        input,
                        0,
                        party,
                        &[0, 1],
                        None,
                    ))
                    .unwrap();
                assert_eq!(
                    bits.iter()
                        .rev()
                        .fold(0, |count, &bit| 2 * count + usize::from(bit)),
                    rows.div_ceil(7)
                );
            });
        }
    });
    let (seconds, bytes) = (
        started.elapsed().as_secs_f64(),
        channels.iter().map(SimpleChannel::bytes_sent).sum::<u64>(),
    );
    println!(r#"{{"ands": {ands}, "seconds": {seconds}, "bytes": {bytes}}}"#);
}
