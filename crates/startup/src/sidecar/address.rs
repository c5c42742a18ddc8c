//! Where a sidecar listens: on TCP, or on a Unix socket.

use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cuebook_edge::Listener;
use tokio::net::{TcpListener, UnixListener, UnixStream};

use crate::problems::{Problems, wrong_setting};

pub enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    pub fn parse(text: &str, problems: &mut Problems) -> Option<Self> {
        const SETTING: &str = "CUEBOOK_LISTEN";
        match text.strip_prefix("unix://").or_else(|| text.strip_prefix("unix:")) {
            Some("") => problems.check(SETTING, Err("has no path after unix:")),
            Some(path) => Some(Self::Unix(path.into())),
            None => problems.address(SETTING, text).map(Self::Tcp),
        }
    }

    /// Whether only this machine can connect.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Tcp(address) => address.ip().is_loopback(),
            Self::Unix(_) => true,
        }
    }

    /// The listener, and the URL by which callers reach it.
    pub(super) async fn bind(&self, scheme: &str) -> Result<(Listener, String)> {
        let refuse = |place: String, error| wrong_setting(format!("can't listen on {place}: {error}"));
        match self {
            Self::Tcp(address) => {
                let socket =
                    TcpListener::bind(address).await.map_err(|error| refuse(address.to_string(), error))?;
                let url = format!("{scheme}://{}", socket.local_addr()?);
                Ok((socket.into(), url))
            }
            Self::Unix(path) => {
                let url = format!("unix:{}", path.display());
                let socket = bind_unix(path).await.map_err(|error| refuse(url.clone(), error))?;
                Ok((socket.into(), url))
            }
        }
    }
}

/// Takes over a socket that an earlier run left behind, but neither a live one nor any other file.
async fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let is_socket = std::fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    if is_socket
        && UnixStream::connect(path)
            .await
            .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    UnixListener::bind(path)
}
