//! `yangprov sign`: signs a document, or fills the signature leaves that its modules define.

use std::path::PathBuf;

use yang_provenance::yang::context::{Context, ContextFlags};
use yang_provenance::{
    DocumentSigner, Error, ErrorKind, Method, Placement, Plugin, Profile, SignatureLeaves,
};

use crate::failure::{About, Failure, Result, Status};
use crate::options::{ReadOptions, RewriteOptions, SignOptions, yang_dirs};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    signing: SignOptions,
    /// envelope, leaf, instance-data or annotation [default: what the root calls for]
    #[arg(long)]
    method: Option<Method>,
    /// Sign this node instead of the root, such as /interfaces/interface[name='eth0']
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    /// For the method leaf: the leaf that takes the signature
    #[arg(long, value_name = "MODULE:NAME", required_if_eq("method", "leaf"))]
    leaf: Option<String>,
    /// The XML namespace of that leaf's module, unless it is the IETF's or IANA's
    #[arg(long, value_name = "URI", requires = "leaf")]
    namespace: Option<String>,
    /// Fill every signature leaf that this YANG module defines; may be repeated
    #[arg(long = "module", value_name = "NAME", conflicts_with_all = ["method", "at", "leaf"])]
    modules: Vec<String>,
    /// A folder with those modules; may be repeated
    #[arg(long = "yang-dir", value_name = "DIR", requires = "modules")]
    yang_dirs: Vec<PathBuf>,
    /// draft-05, draft-08 or reference
    #[arg(long, default_value = "draft-05")]
    profile: Profile,
    /// Also protect the envelope's header, and the XML prefixes that values use
    #[arg(long)]
    bind: bool,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    rewriting: RewriteOptions,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let signer =
            self.reading.for_signer(self.signing.signer()?)?.profile(self.profile).bind(self.bind);
        let largest = self.reading.largest();
        if !self.modules.is_empty() {
            let leaves = self.leaves(&signer)?;
            return self.rewriting.run(largest, move |document| {
                let signed = signer.fill(document, &leaves)?;
                if signed == document {
                    let message = "nothing in the document has a signature leaf left to fill";
                    return Err(Error::new(ErrorKind::Placement, message));
                }
                Ok(signed)
            });
        }
        let mut placement = match (self.method, self.leaf) {
            (None | Some(Method::Leaf), Some(leaf)) => Placement::leaf(leaf),
            (_, Some(_)) => return Err(Failure::new("--leaf goes with --method leaf")),
            (method, None) => method.map(Placement::new).unwrap_or_default(),
        };
        if let Some(path) = self.at {
            placement = placement.at(path);
        }
        if let Some(namespace) = self.namespace {
            placement = placement.namespace(namespace);
        }
        self.rewriting.run(largest, move |document| signer.sign(document, &placement))
    }

    fn leaves(&self, signer: &DocumentSigner) -> Result<SignatureLeaves> {
        let mut context =
            Context::new(ContextFlags::DISABLE_SEARCHDIR_CWD).map_err(Failure::new)?;
        for folder in yang_dirs::folders(&self.yang_dirs)? {
            context.set_searchdir(&folder).map_err(Failure::new).about(folder.display())?;
        }
        // The plugin brings the module that defines the leaves' type.
        Plugin::new(signer.clone(), "localhost")?.load_modules(&mut context)?;
        for name in &self.modules {
            context.load_module(name, None, &["*"]).map_err(Failure::new).about(name)?;
        }
        Ok(SignatureLeaves::find(&mut context)?)
    }
}
