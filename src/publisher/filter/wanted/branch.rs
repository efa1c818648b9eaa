//! A path from the root to a part of a datastore.

use crate::schema::{Schema, quoted};

/// Stands for everything at and below its last step. With no steps that is the whole datastore.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Branch {
    steps: Vec<Step>,
    /// A filter decides at the last step what it selects, so a change anywhere below that step can
    /// change all that is selected there.
    has_condition: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Step {
    module: String,
    name: String,
    instances: Instances,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Instances {
    /// The node is no list or leaf-list.
    Single,
    /// Every entry. A list has these keys.
    All { keys: Vec<String> },
    /// The entry whose `keys` have these canonical `values`.
    One { keys: Vec<String>, values: Vec<String> },
}

impl Step {
    fn overlaps(&self, other: &Self) -> bool {
        let are_other_entries = match (&self.instances, &other.instances) {
            (Instances::One { values: a, .. }, Instances::One { values: b, .. }) => a != b,
            _ => false,
        };
        self.module == other.module && self.name == other.name && !are_other_entries
    }
}

impl Branch {
    pub fn everything() -> Self {
        Self::default()
    }

    pub fn is_everything(&self) -> bool {
        self.steps.is_empty()
    }

    pub(super) fn with_condition(mut self) -> Self {
        self.has_condition = true;
        self
    }

    pub(super) fn has_condition(&self) -> bool {
        self.has_condition
    }

    pub(super) fn len(&self) -> usize {
        self.steps.len()
    }

    pub(super) fn cut_to(&self, length: usize) -> Self {
        Self { steps: self.steps.iter().take(length).cloned().collect(), has_condition: false }
    }

    fn schema_path(&self) -> String {
        self.steps.iter().map(|step| format!("/{}:{}", step.module, step.name)).collect()
    }

    /// The branch to each child called `name`: in `module`, or without one in any.
    pub(super) fn children(&self, schema: &Schema, module: Option<&str>, name: &str) -> Vec<Self> {
        let mut children = Vec::new();
        for node in schema.children_named(&self.schema_path(), name) {
            if module.is_some_and(|module| module != node.module) {
                continue;
            }
            let instances = if node.has_entries {
                Instances::All { keys: node.keys }
            } else {
                Instances::Single
            };
            let mut child = self.cut_to(self.len());
            child.steps.push(Step { module: node.module, name: name.to_owned(), instances });
            children.push(child);
        }
        children
    }

    /// The keys of the list at the last step.
    pub(super) fn keys(&self) -> &[String] {
        match self.steps.last().map(|step| &step.instances) {
            Some(Instances::All { keys } | Instances::One { keys, .. }) => keys,
            _ => &[],
        }
    }

    /// The branch to the one entry of the list at the last step that has these leaves. `None` unless
    /// they are its keys, each once, with values that only that entry can match.
    pub(super) fn entry(&self, leaves: &[(&str, &str)], schema: &Schema) -> Option<Self> {
        let keys = self.keys().to_vec();
        if keys.is_empty() || keys.len() != leaves.len() {
            return None;
        }
        let parent = self.schema_path();
        let mut values = Vec::new();
        for key in &keys {
            let (_, written) = leaves.iter().find(|(name, _)| name == key)?;
            let value = schema.canonical_value(&format!("{parent}/{key}"), written)?;
            // A subtree filter matches an identity of any module by its name.
            if value.split_once(':').is_some_and(|(prefix, _)| schema.implemented(prefix).is_some())
            {
                return None;
            }
            values.push(value);
        }
        let mut entry = self.clone();
        entry.steps.last_mut()?.instances = Instances::One { keys, values };
        Some(entry)
    }

    /// Whether some node is in both, or on the way to both.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.steps.iter().zip(&other.steps).all(|(a, b)| a.overlaps(b))
    }

    /// What is in both, if they overlap.
    pub(super) fn intersection(&self, other: &Self) -> Self {
        let (longer, shorter) =
            if self.len() >= other.len() { (self, other) } else { (other, self) };
        let mut both = longer.cut_to(longer.len());
        for (step, narrower) in both.steps.iter_mut().zip(&shorter.steps) {
            if let Instances::One { .. } = narrower.instances {
                step.clone_from(narrower);
            }
        }
        both
    }

    /// The same for a schema path, given as the module and name of each step.
    pub(super) fn overlaps_names(&self, names: &[(&str, &str)]) -> bool {
        self.steps
            .iter()
            .zip(names)
            .all(|(step, (module, name))| step.module == *module && step.name == *name)
    }

    /// The key values at the step `index`, if only one entry is meant there.
    pub(super) fn values_at(&self, index: usize) -> Option<&[String]> {
        match &self.steps.get(index)?.instances {
            Instances::One { values, .. } => Some(values),
            _ => None,
        }
    }

    /// The longest start of this branch that is one node and has an instance-identifier.
    pub(super) fn one_node(&self) -> Self {
        let is_one_node = |step: &&Step| match &step.instances {
            Instances::Single => true,
            Instances::All { .. } => false,
            Instances::One { values, .. } => values.iter().all(|value| quoted(value).is_some()),
        };
        self.cut_to(self.steps.iter().take_while(is_one_node).count())
    }

    /// The instance-identifier of a branch that is [one node](Self::one_node).
    pub fn path(&self) -> String {
        let mut path = String::new();
        let mut parents_module = "";
        for step in &self.steps {
            path.push('/');
            if step.module != parents_module {
                path += &format!("{}:", step.module);
            }
            path += &step.name;
            if let Instances::One { keys, values } = &step.instances {
                for (key, value) in keys.iter().zip(values) {
                    path += &format!("[{key}={}]", quoted(value).unwrap_or_default());
                }
            }
            parents_module = &step.module;
        }
        path
    }
}
