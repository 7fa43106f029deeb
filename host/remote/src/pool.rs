//! The workers that a command may use.

use std::time::Duration;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;
use tokio::sync::Semaphore;

use crate::connection::Connection;
use crate::options::{
    DEADLINE_SECONDS, EXECUTION_ADDRESS, EXECUTION_HEADERS, PARALLELISM, PROPERTIES, number,
};

pub(crate) struct Pool {
    pub connection: Connection,
    /// What a worker must have, sorted.
    pub properties: Vec<(String, String)>,
    pub parallelism: usize,
    pub slots: Semaphore,
    pub deadline: Duration,
}

impl Pool {
    pub fn new(options: &Options, command_id: &str) -> Result<Self> {
        let mut properties = Vec::new();
        for pair in options.get(PROPERTIES)? {
            let Some((name, value)) = pair.split_once('=') else {
                let problem = format!("the platform property `{pair}` is not `NAME=VALUE`");
                return Err(options.blame(PROPERTIES, Diagnostic::input(problem)));
            };
            properties.push((name.to_owned(), value.to_owned()));
        }
        properties.sort();

        let parallelism = number(options, PARALLELISM, 1)? as usize;
        Ok(Self {
            connection: Connection::new(options, EXECUTION_ADDRESS, EXECUTION_HEADERS, command_id)?,
            properties,
            parallelism,
            slots: Semaphore::new(parallelism),
            deadline: Duration::from_secs(number(options, DEADLINE_SECONDS, 1)?),
        })
    }
}
