//! The publisher on a virtual clock. Nothing here sleeps or opens a socket.

mod access;
mod echo;
mod pressure;
mod rig;
mod timing;
