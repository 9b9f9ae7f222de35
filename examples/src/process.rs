//! A child process that cannot outlive this one.
//!
//! Dropping a child is not enough, because a process that is killed drops nothing. So each child has
//! a guard: a shell that waits on a pipe from this process, and kills the child when the pipe closes.

use std::io;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

/// It ignores the signals that a terminal sends to a whole group, so that it is the last to go.
const GUARD: &str = r#"trap '' HUP INT TERM; read -r line; kill -KILL "$0" 2>/dev/null"#;

/// It is killed when it is dropped, and when this process ends in any way.
pub struct Process {
    child: Child,
    guard: Child,
}

impl Process {
    pub fn start(command: &mut Command) -> io::Result<Self> {
        let mut child = command.spawn()?;
        match shell(GUARD, &child).stdin(Stdio::piped()).stdout(Stdio::null()).spawn() {
            Ok(guard) => Ok(Self { child, guard }),
            Err(error) => {
                child.kill()?;
                child.wait()?;
                Err(error)
            }
        }
    }

    /// Takes the child's standard input and output, which must both be piped.
    pub fn pipes(&mut self) -> io::Result<(ChildStdin, ChildStdout)> {
        let pipes = self.child.stdin.take().zip(self.child.stdout.take());
        pipes.ok_or_else(|| io::Error::other("the child has no pipes"))
    }

    /// Sends a signal by its name, such as `STOP`.
    pub fn signal(&self, name: &str) -> io::Result<()> {
        if !shell(&format!(r#"kill -{name} "$0""#), &self.child).status()?.success() {
            return Err(io::Error::other(format!("the signal {name} could not be sent")));
        }
        Ok(())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        // No other process can get the child's id until it is waited for, so the guard must end first.
        _ = self.guard.wait();
        _ = self.child.wait();
    }
}

/// In the script, `$0` is the child's id.
fn shell(script: &str, child: &Child) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script, &child.id().to_string()]);
    command
}
