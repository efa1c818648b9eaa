//! The publisher on a virtual clock. Nothing here sleeps or opens a socket.

mod access;
mod pressure;
mod rig;
mod timing;
