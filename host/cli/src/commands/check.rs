//! `lanthorn check`.

use std::process::ExitCode;

use anyhow::Result;

use super::{print, tame, with_scratch_host};
use crate::options::OneApp;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    app: OneApp,
}

pub fn main(args: &Args) -> Result<ExitCode> {
    let (source, setup) = args.app.setup()?;
    let policy = setup.config.policy.clone();
    let (name, problems) = with_scratch_host(setup, async |host| {
        let release = host.open(source).await?;
        let mut problems = release.refusals().to_vec();
        match release.load().await {
            Ok(app) => {
                problems
                    .extend(release.migrate(&app).await.err().map(|error| format!("{error:#}")));
                problems.extend(app.check().await);
            }
            Err(error) => problems.push(format!("{error:#}")),
        }
        Ok((release.name().to_owned(), problems))
    })?;
    if policy.sql(&name).is_some() {
        eprintln!("note: its database is on Postgres, so its migrations have not been tried");
    }
    if problems.is_empty() {
        print(format!("{name}: ok\n"))?;
        return Ok(ExitCode::SUCCESS);
    }
    problems.iter().for_each(|problem| eprintln!("error: {}", tame(problem)));
    eprintln!(
        "{name}: {} to mend",
        if problems.len() == 1 {
            "1 fault".to_owned()
        } else {
            format!("{} faults", problems.len())
        }
    );
    Ok(ExitCode::FAILURE)
}
