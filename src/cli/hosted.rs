//! The program and its flags, for the process of another language.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgAction, Args, FromArgMatches};

use super::input::InputFlags;
use super::solve::{self, job::check_outputs};
use crate::cluster::program;
use crate::session::Order;
use equilibra_core::{Error, Result};
use equilibra_io::request::Request;

/// Runs the program as the script at this full path, and gives its exit code.
pub fn main(script: PathBuf, arguments: Vec<OsString>) -> u8 {
    program::started_as(script, arguments);
    let code = super::main();
    // A Rust program does this as it ends.
    let _ = std::io::Write::flush(&mut std::io::stdout());
    (0..=u8::MAX)
        .find(|&n| ExitCode::from(n) == code)
        .unwrap_or(1)
}

/// A flag of `solve`.
pub struct Flag {
    /// Its long name, without the dashes in front.
    pub name: String,
    pub is_switch: bool,
    pub may_repeat: bool,
    /// Whether it has a say in how the problem is read.
    pub is_input: bool,
    /// Whether it names a file that may be a table.
    pub takes_table: bool,
}

fn command<A: Args>() -> clap::Command {
    A::augment_args(clap::Command::new("solve").disable_help_flag(true))
}

pub fn flags() -> Vec<Flag> {
    let input = command::<InputFlags>();
    let describe = |flag: &clap::Arg| {
        let is_input = (input.get_arguments()).any(|own| own.get_id() == flag.get_id());
        let value = flag.get_value_names().and_then(<[_]>::first);
        Some(Flag {
            name: flag.get_long()?.into(),
            is_switch: !flag.get_action().takes_values(),
            may_repeat: matches!(flag.get_action(), ArgAction::Append),
            is_input,
            takes_table: is_input && value.is_some_and(|name| name.starts_with("FILE")),
        })
    };
    Vec::from_iter(
        command::<solve::Args>()
            .get_arguments()
            .filter_map(describe),
    )
}

/// Reads a command line that starts with `solve`, and sees that its outputs can be written.
pub fn order(arguments: Vec<String>) -> Result<Order> {
    let parsed = (command::<solve::Args>().try_get_matches_from(&arguments))
        .and_then(|matches| solve::Args::from_arg_matches(&matches));
    let args = parsed.map_err(|error| {
        // What follows the first paragraph is the usage.
        let text = error.to_string();
        let first = text.split("\n\n").next().unwrap_or_default();
        Error::Input(first.trim_start_matches("error: ").trim_end().into())
    })?;
    let mut settings = args.settings.settings();
    settings.threads = args.common.threads;
    settings.validate()?;
    check_outputs(args.common.output.as_deref(), args.checkpoint.as_deref())?;
    Ok(Order {
        arguments,
        settings,
        request: Request {
            input: args.input.input(),
            output: args.common.output,
            checkpoint_every: args.checkpoint_every,
        },
        checkpoint: args.checkpoint,
    })
}
