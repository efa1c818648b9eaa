//! Which modules augment which, for `augmented-by` in the YANG library.

use std::collections::BTreeSet;

use super::DataNode;
use super::raw::{context_pointer, sized, text};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::modules::AUGMENTS;
use crate::yang::context::Context;
use crate::yang::data::{Data as _, DataTree};
use crate::yang::ffi;

const LIBRARY: &str = "ietf-yang-library";
const AUGMENTED_BY: &str = "ietf-yang-library-augmentedby:augmented-by";

/// Each module that is augmented, and an implemented one whose augment has a node of it as its target.
fn augmentations(context: &Context) -> BTreeSet<(String, String)> {
    let pointer = context_pointer(context);
    let mut pairs = BTreeSet::new();
    let mut index = 0;
    // SAFETY: the context is live, and what is read from it is copied.
    unsafe {
        while let Some(module) = ffi::ly_ctx_get_module_iter(pointer, &mut index).as_ref() {
            let (Some(parsed), Some(name)) = (module.parsed.as_ref(), text(module.name)) else {
                continue;
            };
            if module.implemented == 0 {
                continue;
            }
            let submodules =
                sized(parsed.includes).iter().filter_map(|include| include.submodule.as_ref());
            let parts = submodules.map(|part| (part.augments, part.imports));
            for (first, imports) in parts.chain([(parsed.augments, parsed.imports)]) {
                // Each starts with the fields that all parsed nodes have. Its name is its target.
                let first = first.cast::<ffi::lysp_node>().as_ref();
                let all = std::iter::successors(first, |augment| augment.next.as_ref());
                for target in all.filter_map(|augment| text(augment.name)) {
                    let prefix = target.rsplit('/').next().and_then(|step| step.split_once(':'));
                    let prefix = prefix.map(|(prefix, _)| prefix.trim());
                    let import = sized(imports).iter().find(|import| text(import.prefix) == prefix);
                    if let Some(augmented) = import.and_then(|import| text(import.name)) {
                        pairs.insert((augmented.to_owned(), name.to_owned()));
                    }
                }
            }
            // An augment of a structure is an extension, and not among those above.
            let known = AUGMENTS.iter().filter(|(by, _)| *by == name).flat_map(|(_, all)| *all);
            pairs.extend(known.map(|augmented| ((*augmented).to_owned(), name.to_owned())));
        }
    }
    pairs
}

/// Adds `augmented-by` to each module of the YANG library in `tree`, in either form of the library.
pub(crate) fn add_augmented_by(tree: &mut DataTree<'_>) -> Result<()> {
    let pairs = augmentations(tree.context());
    let mut leaves = Vec::new();
    let roots = DataNode::first_in(tree).into_iter().flat_map(DataNode::onward);
    for root in roots.filter(|root| root.module() == Some(LIBRARY)) {
        let sets = root.children().filter(|child| child.name() == "module-set");
        for set in sets.chain([root]) {
            let entries = || set.children().filter(|child| child.name() == "module");
            let listed: BTreeSet<&str> = entries().filter_map(name_of).collect();
            for (entry, name) in entries().filter_map(|entry| Some((entry, name_of(entry)?))) {
                let by = pairs
                    .iter()
                    .filter(|(augmented, by)| augmented == name && listed.contains(by.as_str()));
                let has = |by: &str| {
                    entry
                        .children()
                        .any(|leaf| leaf.name() == "augmented-by" && leaf.value() == Some(by))
                };
                let path = format!("{}/{AUGMENTED_BY}", entry.path());
                leaves.extend(by.filter(|(_, by)| !has(by)).map(|(_, by)| (path.clone(), by)));
            }
        }
    }
    for (path, by) in leaves {
        let is_output = false;
        tree.new_path(&path, Some(by), is_output).map_err(|error| {
            Error::new(ErrorKind::Schema, format!("call load_library_module first: {error}"))
        })?;
    }
    Ok(())
}

fn name_of(entry: DataNode<'_>) -> Option<&str> {
    entry.children().find(|child| child.name() == "name")?.value()
}
