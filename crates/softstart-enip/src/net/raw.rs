//! Plain bytes on a network in memory, so that a fuzz target can be the peer. It is no API.
#![allow(missing_docs)]

use std::io;
use std::net::SocketAddrV4;

use super::memory::{Bound, Packet, Switch};
use crate::Error;
use crate::wire::Splitter;

#[derive(Debug)]
pub struct Stream(super::Stream);

impl Stream {
    pub async fn connect(switch: &Switch, target: SocketAddrV4) -> Result<Self, Error> {
        switch.connect(None, target).await.map(Self)
    }

    pub async fn send(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        self.0.drain(&mut bytes).await
    }

    pub async fn fill(&mut self, splitter: &mut Splitter) -> io::Result<()> {
        self.0.fill(splitter).await
    }
}

#[derive(Debug)]
pub struct Listener(Bound<super::Stream>);

impl Listener {
    pub fn bind(switch: &Switch, address: SocketAddrV4) -> io::Result<Self> {
        switch.listen(address).map(Self)
    }

    pub async fn accept(&mut self) -> Stream {
        Stream(self.0.next().await)
    }
}

#[derive(Debug)]
pub struct Socket(Bound<Packet>);

impl Socket {
    pub fn bind(switch: &Switch, address: SocketAddrV4) -> io::Result<Self> {
        switch.bind(address).map(Self)
    }

    pub fn send(&self, to: SocketAddrV4, bytes: &[u8]) {
        self.0.switch.send(self.0.address, to, bytes);
    }

    pub fn try_receive(&mut self) -> Option<Vec<u8>> {
        self.0.try_next().map(|packet| packet.bytes)
    }
}
