//! The publisher on a virtual clock. Nothing here opens a socket, and only a slow key sleeps.

mod access;
mod echo;
mod model;
mod pressure;
mod quotas;
mod rig;
mod slow_key;
mod sources;
mod timing;
