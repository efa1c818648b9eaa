//! A leaf's value with its YANG type, for encodings that keep types apart.

use std::ptr::{null, null_mut};

use super::DataNode;
use super::raw::{Fault, c_string, call, sized, take_text, text};
use crate::document::Sids;
use crate::yang::ffi;

pub(super) enum Value<'a> {
    Integer(i128),
    Decimal {
        digits: u8,
        scaled: i64,
    },
    Text(&'a str),
    Boolean(bool),
    Enumeration {
        name: &'a str,
        value: i32,
    },
    Bits {
        names: &'a str,
        positions: Vec<u32>,
    },
    /// In base64.
    Binary(&'a str),
    Identity(&'a str),
    Instance(&'a str),
    Empty,
}

impl<'a> DataNode<'a> {
    /// The value of a leaf, and whether it is a member of a union.
    pub(super) fn typed(self) -> Option<(Value<'a>, bool)> {
        use ffi::LY_DATA_TYPE as Type;
        let mut value = self.typed_value()?;
        let canonical = self.value()?;
        let mut in_union = false;
        // SAFETY: `realtype` is the type that stored the value, with leafrefs resolved. Its base
        // type says which struct it is, and which member of the value's union is set.
        unsafe {
            while (*value.realtype).basetype == Type::LY_TYPE_UNION {
                value = &(*value.__bindgen_anon_1.subvalue).value;
                in_union = true;
            }
            let item = |items: *mut ffi::lysc_type_bitenum_item, name: &str| {
                let found = sized(items).iter().find(|item| text(item.name) == Some(name));
                found.map(|item| item.__bindgen_anon_1)
            };
            let typed = match (*value.realtype).basetype {
                Type::LY_TYPE_STRING => Value::Text(canonical),
                Type::LY_TYPE_BOOL => Value::Boolean(canonical == "true"),
                Type::LY_TYPE_BINARY => Value::Binary(canonical),
                Type::LY_TYPE_EMPTY => Value::Empty,
                Type::LY_TYPE_IDENT => Value::Identity(canonical),
                Type::LY_TYPE_INST => Value::Instance(canonical),
                Type::LY_TYPE_DEC64 => Value::Decimal {
                    digits: (*value.realtype.cast::<ffi::lysc_type_dec>()).fraction_digits,
                    scaled: value.__bindgen_anon_1.dec64,
                },
                Type::LY_TYPE_ENUM => {
                    let items = (*value.realtype.cast::<ffi::lysc_type_enum>()).enums;
                    Value::Enumeration { name: canonical, value: item(items, canonical)?.value }
                }
                Type::LY_TYPE_BITS => {
                    let items = (*value.realtype.cast::<ffi::lysc_type_bits>()).bits;
                    let position = |name| item(items, name).map(|bit| bit.position);
                    let positions = canonical.split_ascii_whitespace().map(position);
                    Value::Bits { names: canonical, positions: positions.collect::<Option<_>>()? }
                }
                _ => Value::Integer(canonical.parse().ok()?),
            };
            Some((typed, in_union))
        }
    }

    /// The SID of the node that an instance-identifier points at.
    pub(super) fn target_sid(self, path: &str, sids: &Sids) -> Option<u64> {
        let path = c_string(path).ok()?;
        // SAFETY: the context is live, and so is any schema node that it returns.
        sid_of(
            unsafe { ffi::lys_find_path(self.context(), null(), path.as_ptr(), 0).as_ref() }?,
            sids,
        )
    }

    /// Builds the list entries along `path` in this node's context, and shows `visit` the first.
    pub(super) fn with_entries<T>(
        self,
        path: &str,
        visit: impl FnOnce(Option<DataNode<'_>>) -> T,
    ) -> Result<T, Fault> {
        let Some(end) = path.rfind(']') else { return Ok(visit(None)) };
        let path = c_string(&path[..=end])?;
        let context = self.context();
        let mut tree = null_mut();
        // SAFETY: the new tree is ours alone, and no view of it outlives `visit`.
        unsafe {
            call(context, || {
                ffi::lyd_new_path(null_mut(), context, path.as_ptr(), null(), 0, &mut tree)
            })?;
            let result = visit(DataNode::new(tree));
            ffi::lyd_free_all(tree);
            Ok(result)
        }
    }
}

/// Tools differ on whether a `.sid` file's paths name choices and cases, so both forms are tried.
pub(super) fn sid_of(schema: &ffi::lysc_node, sids: &Sids) -> Option<u64> {
    use ffi::LYSC_PATH_TYPE::{LYSC_PATH_DATA, LYSC_PATH_LOG};
    // SAFETY: the node is live, and without a buffer the path is allocated for us.
    let path = |form| unsafe { take_text(ffi::lysc_path(schema, form, null_mut(), 0)) };
    [LYSC_PATH_DATA, LYSC_PATH_LOG].into_iter().find_map(|form| sids.number(&path(form)))
}
