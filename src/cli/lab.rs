//! `osiris lab`.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::serve::{ServerArgs, attach_router};
use crate::host::{Host, Router};
use crate::lab::{Plan, PlannedRouter, Shape};
use crate::server::{Initial, Options, Server, Shared};
use crate::tree::Element;

#[derive(Args)]
pub struct Lab {
    /// The topology: ring:N, grid:RxC or clos:SxL.
    #[arg(long, value_name = "SHAPE")]
    generate: Shape,
    #[command(flatten)]
    common: ServerArgs,
}

/// Where one router listens.
#[derive(Clone, Copy)]
struct Endpoints {
    netconf: SocketAddr,
    restconf: SocketAddr,
}

impl Lab {
    pub fn run(self) -> Result<()> {
        let endpoints = self.endpoints()?;
        self.common.run_until_signal(|shared| {
            let Plan { routers, wires } = Plan::generate(self.generate);
            let (host, handles) = Host::on_wires(wires)?;
            let mut servers = Vec::new();
            for ((planned, router), &endpoints) in routers.iter().zip(handles).zip(&endpoints) {
                let server = self.start(shared, planned, router, endpoints);
                servers.push(server.with_context(|| format!("cannot start {}", planned.name))?);
            }
            io::stdout().write_all(table(&routers, &endpoints).as_bytes())?;
            Ok((host, servers))
        })
    }

    fn endpoints(&self) -> Result<Vec<Endpoints>> {
        let ServerArgs {
            netconf, restconf, ..
        } = self.common;
        let count = self.generate.routers();
        let (first, second) = (
            ports("--netconf", netconf, count)?,
            ports("--restconf", restconf, count)?,
        );
        let (a, b) = (netconf.ip(), restconf.ip());
        let share_an_address = a == b || a.is_unspecified() || b.is_unspecified();
        ensure!(
            !share_an_address || first.end() < second.start() || second.end() < first.start(),
            "the NETCONF and RESTCONF ports overlap: set --netconf and --restconf at least {count} apart"
        );
        let endpoints = |(x, y)| Endpoints {
            netconf: (a, x).into(),
            restconf: (b, y).into(),
        };
        Ok(first.zip(second).map(endpoints).collect())
    }

    fn start(
        &self,
        shared: &Shared,
        planned: &PlannedRouter,
        router: Router,
        at: Endpoints,
    ) -> Result<Server> {
        let _span = router.span().clone().entered();
        // A configuration that was made for one shape would not fit the links of another.
        let directory = format!("lab/{}", self.generate).replace(':', "-");
        let store = shared
            .identity
            .state_dir
            .subdirectory(&directory)?
            .join(format!("{}.db", planned.name));
        let config = Element::from_file(
            planned.configuration().as_bytes(),
            shared.schema,
            &Default::default(),
        )?;
        let checkpoints = store.with_extension("checkpoints");
        let options = Options {
            initial: Some(Initial {
                name: self.generate.to_string(),
                config,
                is_generated: true,
            }),
            ..Options::new(store, at.netconf, at.restconf)
        };
        let (server, ()) = Server::start(shared, options, |datastore| {
            attach_router(datastore, router, checkpoints);
            Ok(())
        })?;
        Ok(server)
    }
}

/// The `count` ports from that of `first` on.
fn ports(flag: &str, first: SocketAddr, count: usize) -> Result<RangeInclusive<u16>> {
    let last = u16::try_from(usize::from(first.port()) + count - 1)
        .ok()
        .filter(|_| first.port() != 0);
    let last = last.with_context(|| {
        format!("{flag} {first}: {count} routers need as many ports in a row between 1 and 65535")
    })?;
    Ok(first.port()..=last)
}

fn table(routers: &[PlannedRouter], endpoints: &[Endpoints]) -> String {
    let header = ["ROUTER", "SYSTEM ID", "LOOPBACK", "NETCONF", "RESTCONF"].map(str::to_owned);
    let row = |(router, at): (&PlannedRouter, &Endpoints)| {
        [
            router.name.clone(),
            router.system_id(),
            router.loopback.to_string(),
            at.netconf.to_string(),
            at.restconf.to_string(),
        ]
    };
    let rows: Vec<_> = [header]
        .into_iter()
        .chain(routers.iter().zip(endpoints).map(row))
        .collect();
    let widths: [_; 5] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    let line = |row: &[String; 5]| {
        let cells: String = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}
