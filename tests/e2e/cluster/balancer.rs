//! A TCP load balancer, which can hold its streams halfway so that a test kills something meanwhile.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use crate::harness::{Server, free_addresses, wait_until};

pub(super) struct Balancer {
    pub(super) address: SocketAddr,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// Replies stop once they are this long.
    hold_at: Option<usize>,
    held: Vec<Held>,
}

struct Held {
    worker: usize,
    lane: TcpStream,
    /// Whether the lane has hung up.
    is_gone: Arc<Mutex<bool>>,
}

impl Balancer {
    pub(super) fn before(workers: &[Server]) -> Self {
        let listener = TcpListener::bind(free_addresses()[0]).unwrap();
        let (address, state) = (
            listener.local_addr().unwrap(),
            Arc::<Mutex<State>>::default(),
        );
        let (workers, shared) = (
            Vec::from_iter(workers.iter().map(|one| one.address)),
            state.clone(),
        );
        thread::spawn(move || {
            for (turn, lane) in listener.incoming().flatten().enumerate() {
                let mut order = (turn..turn + workers.len()).map(|at| at % workers.len());
                let live = order.find_map(|at| Some((at, TcpStream::connect(workers[at]).ok()?)));
                let state = shared.clone();
                thread::spawn(move || live.map(|worker| relay(lane, worker, &state)));
            }
        });
        Self { address, state }
    }

    pub(super) fn hold_at(&self, bytes: usize) {
        *self.state.lock().unwrap() = State {
            hold_at: Some(bytes),
            held: Vec::new(),
        };
    }

    /// Waits until it holds so many streams, and returns the worker of the first.
    #[track_caller]
    pub(super) fn holds(&self, streams: usize) -> usize {
        wait_until(|| self.state.lock().unwrap().held.len() >= streams);
        self.state.lock().unwrap().held[0].worker
    }

    /// Waits until the lane of a held stream has ended.
    #[track_caller]
    pub(super) fn loses_a_lane(&self) {
        let is_gone = |held: &Held| *held.is_gone.lock().unwrap();
        wait_until(|| self.state.lock().unwrap().held.iter().any(is_gone));
    }

    /// Lets streams go on. Those of a `dead` worker break off, whatever the kernel still has of them.
    pub(super) fn release(&self, dead: Option<usize>) {
        let mut state = self.state.lock().unwrap();
        for held in state.held.iter().filter(|held| Some(held.worker) == dead) {
            let _ = held.lane.shutdown(Shutdown::Both);
        }
        state.hold_at = None;
    }
}

fn relay(
    mut lane: TcpStream,
    (worker, mut from): (usize, TcpStream),
    state: &Mutex<State>,
) -> io::Result<()> {
    let (mut up, is_gone) = (
        (lane.try_clone()?, from.try_clone()?),
        Arc::new(Mutex::new(false)),
    );
    let hung_up = is_gone.clone();
    thread::spawn(move || {
        let _ = io::copy(&mut up.0, &mut up.1);
        *hung_up.lock().unwrap() = true;
        up.1.shutdown(Shutdown::Both)
    });
    let (mut buffer, mut sent) = ([0; 4096], 0);
    while let Ok(read @ 1..) = from.read(&mut buffer) {
        sent += read;
        let is_held = || state.lock().unwrap().hold_at.is_some_and(|at| sent > at);
        if is_held() {
            let (lane, is_gone) = (lane.try_clone()?, is_gone.clone());
            state.lock().unwrap().held.push(Held {
                worker,
                lane,
                is_gone,
            });
            while is_held() {
                thread::sleep(Duration::from_millis(10));
            }
        }
        lane.write_all(&buffer[..read])?;
    }
    lane.shutdown(Shutdown::Both)
}
