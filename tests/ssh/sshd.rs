//! A real sshd for one test: on a loopback port, with its own configuration and keys.

use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Child, Command};

use nix::unistd::{Uid, User};
use tempfile::TempDir;

use crate::pty::{self, Pty};

const SSHD: &str = "/usr/sbin/sshd";

pub struct Sshd {
    folder: TempDir,
    listener: TcpListener,
    sessions: Vec<Child>,
}

impl Sshd {
    /// `key_options` go before the key in `authorized_keys`.
    pub fn new(key_options: &str) -> Sshd {
        assert!(Path::new(SSHD).exists(), "install openssh-server");
        let folder = TempDir::new().unwrap();
        let path = |name: &str| folder.path().join(name);
        let [host, user] = ["host", "user"].map(|name| {
            let mut keygen = Command::new("ssh-keygen");
            keygen
                .args(["-q", "-t", "ed25519", "-N", "", "-f"])
                .arg(path(name));
            assert!(keygen.status().unwrap().success());
            std::fs::read_to_string(path(&format!("{name}.pub"))).unwrap()
        });
        let root = folder.path().display();
        let config = format!(
            "HostKey {root}/host\nAuthorizedKeysFile {root}/authorized_keys\nStrictModes no\n\
             AuthenticationMethods publickey\nUsePAM no\nPermitUserRC no\nDisableForwarding yes\n\
             SetEnv XDG_STATE_HOME={root}/state LC_ALL=C.UTF-8\n"
        );
        std::fs::write(path("config"), config).unwrap();
        std::fs::write(path("authorized_keys"), format!("{key_options} {user}")).unwrap();
        std::fs::write(path("known_hosts"), format!("test {host}")).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Sshd {
            folder,
            listener,
            sessions: Vec::new(),
        }
    }

    /// Runs `ssh -t` with this remote command in a terminal of 80x24.
    pub fn connect(&mut self, remote: &str) -> Pty {
        let root = self.folder.path().display();
        let user = User::from_uid(Uid::current()).unwrap().unwrap().name;
        let port = self.listener.local_addr().unwrap().port();
        let flags = format!(
            "-t -F none -p {port} -l {user} -i {root}/user -o IdentitiesOnly=yes -o IdentityAgent=none \
             -o BatchMode=yes -o HostKeyAlias=test -o UserKnownHostsFile={root}/known_hosts 127.0.0.1"
        );
        let arguments: Vec<&str> = flags.split(' ').chain([remote]).collect();
        let mut client = Pty::spawn(pty::program("ssh", &arguments), 80, 24);
        let (stream, _) = client.wait_until("ssh to connect", |_| self.listener.accept().ok());
        stream.set_nonblocking(false).unwrap();
        let socket = OwnedFd::from(stream);
        let mut server = server_command();
        server
            .args(["-i", "-e", "-f"])
            .arg(self.folder.path().join("config"));
        server.stdin(socket.try_clone().unwrap()).stdout(socket);
        self.sessions.push(server.spawn().unwrap());
        client
    }

    /// What the latest connection has started.
    pub fn processes(&self) -> Vec<u32> {
        pty::descendants(self.sessions.last().unwrap().id())
    }
}

/// As root, sshd wants `/run/sshd`. If the system has none, it gets one that only it can see,
/// and its login records are not kept either.
fn server_command() -> Command {
    if !Uid::effective().is_root() || Path::new("/run/sshd").exists() {
        return Command::new(SSHD);
    }
    let script = "mount -t tmpfs none /run && mount -t tmpfs none /var/log && \
                  mkdir -m 755 /run/sshd && exec \"$0\" \"$@\"";
    let mut command = Command::new("unshare");
    command.args(["--mount", "sh", "-c", script, SSHD]);
    command
}

impl Drop for Sshd {
    fn drop(&mut self) {
        for session in &mut self.sessions {
            let _ = session.kill();
            let _ = session.wait();
        }
    }
}
