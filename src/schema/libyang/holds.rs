//! How the public calls take a host's context or tree, so that one from another libyang is refused.
//!
//! A plain `&Context` would refuse another crate's as well, but only a trait can add advice to the
//! compiler's error. A generic argument is not coerced, so these traits follow `Deref` themselves.
//! `Via` keeps their two implementations from overlapping, and the compiler infers it.
//!
//! Nothing here is exported, so a host can neither name nor implement it.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::abi;
use crate::error::Result;

/// The argument is the value.
pub struct Itself;

/// The argument dereferences to something that holds the value.
pub struct Behind<Via>(PhantomData<Via>);

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the `{T}` of the yang crate that yang-provenance was built with",
    label = "expected this type from `yang_provenance::yang`",
    note = "one program cannot hold two libyangs: give yang-provenance the feature for your yang \
            crate, one of `host-yang2`, `host-yang3`, `host-yang5-0_2`, `host-yang5-0_3` and \
            `host-yang5-0_4`, and take away `yang5` and the rest of those",
    note = "for any other version, use `yang_provenance::yang` in place of your own crate, or no \
            yang feature and `Notification::new`"
)]
pub trait Holds<T, Via> {
    /// The value, if the libyang in this process is the one that its crate binds.
    fn held(&self) -> Result<&T>;
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a mutable `{T}` of the yang crate that yang-provenance was built with",
    label = "expected this type from `yang_provenance::yang`",
    note = "one program cannot hold two libyangs: give yang-provenance the feature for your yang \
            crate, one of `host-yang2`, `host-yang3`, `host-yang5-0_2`, `host-yang5-0_3` and \
            `host-yang5-0_4`, and take away `yang5` and the rest of those",
    note = "for any other version, use `yang_provenance::yang` in place of your own crate, or no \
            yang feature and `Plugin::modules`"
)]
pub trait HoldsMut<T, Via> {
    /// As [`Holds::held`].
    fn held_mut(&mut self) -> Result<&mut T>;
}

#[diagnostic::do_not_recommend]
impl<T> Holds<T, Itself> for T {
    fn held(&self) -> Result<&T> {
        abi::check()?;
        Ok(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T> HoldsMut<T, Itself> for T {
    fn held_mut(&mut self) -> Result<&mut T> {
        abi::check()?;
        Ok(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T, Via, P: Deref<Target: Holds<T, Via>> + ?Sized> Holds<T, Behind<Via>> for P {
    fn held(&self) -> Result<&T> {
        P::Target::held(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T, Via, P: DerefMut<Target: HoldsMut<T, Via>> + ?Sized> HoldsMut<T, Behind<Via>> for P {
    fn held_mut(&mut self) -> Result<&mut T> {
        P::Target::held_mut(self)
    }
}
