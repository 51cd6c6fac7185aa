//! A relay between the real servers. With its help either becomes a cheat, that alters its own frames.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::extract::Request;
use axum::http::{Method, Uri};
use axum::routing::{any, get};
use axum::{Json, Router};
use crypte::{Code, Config, Error, Refusal};
use crypte_messages::mutual::ROUTE;
use crypte_mutual::{Role, Step};
use crypte_server::{Duplex, Metrics, blocking, serve, with_protocol};
use crypte_transport::Identity;
use serde_json::Value;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::runtime::{Builder, Runtime};

use crate::harness::{Site, wait_until};
use crate::semi_honest::CspView;

/// Alters a frame of this kind. `false` hangs up in its place.
type Tamper = Box<dyn FnMut(u8, &mut Vec<u8>) -> bool + Send>;

type Lie = Box<dyn Fn(&mut Value) + Send>;

pub(super) struct Relay {
    state: Arc<Mutex<State>>,
    _runtime: Runtime,
}

#[derive(Default)]
struct State {
    cheat: Option<(Role, Tamper)>,
    /// The sender and the kind of each frame since the cheat began.
    frames: Vec<(Role, u8)>,
    /// The steps at which the cheat sends back the other server's own frame.
    echoed: &'static [Step],
    /// That frame, until it is sent back.
    echo: Option<Vec<u8>>,
    /// What the CSP does to its replies on one route.
    lie: Option<(&'static str, Lie)>,
}

/// Opens conversations with the real CSP, as its AS does.
pub(super) fn dialler(site: &Site) -> impl Fn() -> Duplex + Clone + Send + Sync + use<> {
    let (link, key) = (
        Config::load(site.path("csp/link.toml")).unwrap(),
        CspView::of(site).tls_key().fingerprint(),
    );
    move || {
        Duplex::connect(
            &link.address,
            ROUTE,
            Identity::Key(key),
            link.credential.as_ref(),
        )
        .unwrap()
    }
}

impl Relay {
    /// Restarts the AS with its link through a new relay. Create the dataset first.
    pub(super) fn insert(site: &mut Site) -> Self {
        let (state, dial, client) = (
            Arc::<Mutex<State>>::default(),
            dialler(site),
            site.csp_client().client().clone(),
        );
        let (shared, lies) = (state.clone(), state.clone());
        let converse = async move |request: Request| {
            Duplex::accept(request, move |with_as| {
                let ((from_as, to_as, one), (from_csp, to_csp, other)) =
                    (with_as.into_parts(), dial().into_parts());
                std::thread::scope(|scope| {
                    scope.spawn(|| one.block_on(pump(Role::As, from_as, to_csp, &shared)));
                    other.block_on(pump(Role::Csp, from_csp, to_as, &shared));
                });
            })
        };
        let pass_on = async move |method: Method, uri: Uri, body: Bytes| {
            let call = move || {
                let reply: Result<Value, _> = match method {
                    Method::POST => client.post(
                        &uri.to_string(),
                        &serde_json::from_slice::<Value>(&body).unwrap(),
                    ),
                    _ => client.get(&uri.to_string()),
                };
                let lie = |mut reply| {
                    lies.lock()
                        .unwrap()
                        .lie
                        .iter()
                        .filter(|lie| lie.0 == uri.path())
                        .for_each(|lie| lie.1(&mut reply));
                    reply
                };
                reply.map(lie).map_err(|error| match error {
                    Error::Refused(refusal) => refusal,
                    other => Refusal::new(Code::Unavailable, other),
                })
            };
            blocking(call).await.map(Json)
        };
        let routes = Router::new()
            .route(ROUTE, get(converse))
            .route("/{*path}", any(pass_on));
        let (router, listener) = (
            with_protocol(routes, Metrics::default()),
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap(),
        );
        let mut link = Config::load(site.path("as/link.toml")).unwrap();
        link.address = format!("https://{}", listener.local_addr().unwrap());
        let (runtime, key) = (
            Builder::new_multi_thread()
                .worker_threads(1)
                .enable_all()
                .build()
                .unwrap(),
            CspView::of(site).tls_key(),
        );
        runtime.spawn(async move {
            serve(
                listener,
                Some(&key),
                router,
                &Default::default(),
                std::future::pending(),
            )
            .await
        });
        site.write("as/link.toml", link.to_toml());
        site.analytics.restart();
        Self {
            state,
            _runtime: runtime,
        }
    }

    pub(super) fn cheat(
        &self,
        cheat: Role,
        tamper: impl FnMut(u8, &mut Vec<u8>) -> bool + Send + 'static,
    ) {
        *self.state.lock().unwrap() = State {
            cheat: Some((cheat, Box::new(tamper))),
            ..State::default()
        };
    }

    /// Alters the cheat's first frame of this `step`.
    pub(super) fn alter(&self, cheat: Role, step: Step, alter: fn(&mut [u8])) {
        let mut alter = Some(alter);
        self.cheat(cheat, move |kind, frame| {
            alter
                .take_if(|_| kind == step as u8)
                .inspect(|alter| alter(frame));
            true
        });
    }

    pub(super) fn echo(&self, cheat: Role, steps: &'static [Step]) {
        self.cheat(cheat, |_, _| true);
        self.state.lock().unwrap().echoed = steps;
    }

    /// Edits each of the cheat's JSON messages that has something at `pointer`.
    pub(super) fn edit(
        &self,
        cheat: Role,
        pointer: &'static str,
        edit: impl Fn(&mut Value) + Send + 'static,
    ) {
        self.cheat(cheat, move |kind, frame| {
            if kind == Step::Note as u8 {
                let mut message: Value = serde_json::from_slice(frame).unwrap();
                message.pointer_mut(pointer).map(&edit);
                *frame = message.to_string().into();
            }
            true
        });
    }

    pub(super) fn lie(&self, route: &'static str, lie: impl Fn(&mut Value) + Send + 'static) {
        *self.state.lock().unwrap() = State {
            lie: Some((route, Box::new(lie))),
            ..State::default()
        };
    }

    pub(super) fn mend(&self) {
        self.state.lock().unwrap().cheat = None;
    }

    /// Whether `role` has sent a frame of this `step` since the cheat began.
    pub(super) fn saw(&self, role: Role, step: Step) -> bool {
        self.state
            .lock()
            .unwrap()
            .frames
            .contains(&(role, step as u8))
    }
}

impl State {
    fn echoer(&self, kind: u8) -> Option<Role> {
        let is_echoed = self.echoed.iter().any(|&step| step as u8 == kind);
        Some(self.cheat.as_ref()?.0).filter(|_| is_echoed)
    }
}

async fn pump(
    sender: Role,
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    state: &Mutex<State>,
) {
    let mut copy = async || -> io::Result<()> {
        loop {
            let (kind, mut frame) = (
                from.read_u8().await?,
                vec![0; from.read_u32_le().await? as usize],
            );
            from.read_exact(&mut frame).await?;
            let echoer = state.lock().unwrap().echoer(kind);
            if echoer == Some(sender) {
                let take = |own: &mut _| state.lock().unwrap().echo.take().map(|echo| *own = echo);
                wait_until(|| take(&mut frame).is_some());
            } else if echoer.is_some() {
                state.lock().unwrap().echo = Some(frame.clone());
            }
            {
                let state = &mut *state.lock().unwrap();
                state.frames.push((sender, kind));
                if let Some((cheat, tamper)) = &mut state.cheat
                    && *cheat == sender
                    && !tamper(kind, &mut frame)
                {
                    return Ok(());
                }
            }
            to.write_all(&[&[kind][..], &(frame.len() as u32).to_le_bytes(), &frame].concat())
                .await?;
            to.flush().await?;
        }
    };
    let _ = copy().await;
    let _ = to.shutdown().await;
    // Whatever the sender had on its way is still seen.
    while let (Ok(kind), Ok(length)) = (from.read_u8().await, from.read_u32_le().await) {
        state.lock().unwrap().frames.push((sender, kind));
        let _ = from.read_exact(&mut vec![0; length as usize]).await;
    }
}
