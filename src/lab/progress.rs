//! Tells how far a lab has come, until it has converged for the first time.

use std::time::{Duration, Instant};

use osiris_engine::Progress;
use tracing::{info, warn};

use crate::host::Router;

const POLL: Duration = Duration::from_millis(100);
const REPORT: Duration = Duration::from_secs(1);
/// How long a lab that is otherwise at rest waits for an adjacency, such as one that needs BFD.
const PATIENCE: Duration = Duration::from_secs(5);
const MOST_NAMED: usize = 5;

pub async fn report_progress(routers: Vec<Router>, start: Instant) {
    let (mut last, mut changed, mut reported) = (Vec::new(), Instant::now(), Instant::now());
    loop {
        tokio::time::sleep(POLL).await;
        let Some(now) = survey(&routers).await else {
            return;
        };
        let sum = |count: fn(&Progress) -> usize| now.iter().map(count).sum::<usize>();
        let (adjacent, circuits) = (sum(|it| it.adjacent), sum(|it| it.circuits));
        let (busy, routes) = (sum(|it| it.is_busy.into()), sum(|it| it.routes));
        if reported.elapsed() >= REPORT {
            reported = Instant::now();
            info!(
                "converging: {adjacent} of {circuits} interfaces have a neighbour, {busy} routers are busy, {routes} routes"
            );
        }
        if busy > 0 || now != last {
            changed = Instant::now();
        } else if adjacent == circuits || changed.elapsed() >= PATIENCE {
            warn_of_missing_neighbors(&routers, &now);
            let (routers, seconds) = (routers.len(), (changed - start).as_secs_f32());
            return info!("converged in {seconds:.1} s: {routers} routers have {routes} routes");
        }
        last = now;
    }
}

/// `None` once the host has stopped.
async fn survey(routers: &[Router]) -> Option<Vec<Progress>> {
    // All are asked at once, so that the answers are of about one moment.
    let answers = Vec::from_iter(routers.iter().map(Router::progress));
    let collect = move || answers.iter().map(|it| it.recv().ok()).collect();
    tokio::task::spawn_blocking(collect).await.ok()?
}

fn warn_of_missing_neighbors(routers: &[Router], progress: &[Progress]) {
    let lonely = (routers.iter().zip(progress)).filter(|(_, it)| it.adjacent < it.circuits);
    let mut names = Vec::from_iter(lonely.filter_map(|(router, _)| router.hostname()));
    if names.len() > MOST_NAMED {
        names.splice(MOST_NAMED.., ["and more"]);
    }
    if !names.is_empty() {
        warn!("an interface has no neighbour on {}", names.join(", "));
    }
}
