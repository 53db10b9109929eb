//! The tree as Newick text, with branch lengths that read back to the same bits.

use std::fmt::Write;

use super::Tree;
use crate::runtime::{Context, Result, with_capacity};

/// The most text for a leaf and a merge, names aside: two lengths, an index and punctuation.
const LEAF_BYTES: usize = 68;

enum Step {
    /// Write a node, which hangs from this height.
    Enter(usize, Option<f64>),
    Comma,
    /// Close a node, with its branch length.
    Leave(Option<f64>),
}

pub fn to_newick(ctx: Context<'_>, tree: &Tree<'_>, names: Option<&[&str]>) -> Result<String> {
    let name_bytes: usize = names.into_iter().flatten().map(|name| 2 * name.len()).sum();
    let bytes = LEAF_BYTES * tree.leaves() + name_bytes;
    // Python then makes a copy.
    ctx.reserve(2 * bytes as u64, "pass a smaller tree")?;
    let mut text = String::from_utf8(with_capacity(bytes)?).unwrap_or_default();
    let (mut steps, mut taken) = (vec![Step::Enter(2 * tree.merges(), None)], 0usize);
    while let Some(step) = steps.pop() {
        taken += 1;
        if taken.is_multiple_of(4096) {
            ctx.check()?;
        }
        match step {
            Step::Comma => text.push(','),
            Step::Leave(length) => {
                text.push(')');
                write_length(&mut text, length);
            }
            Step::Enter(node, above) => {
                if let Some(row) = tree.row_of(node) {
                    let ([left, right], height) = (tree.children(row), tree.height(row));
                    text.push('(');
                    steps.push(Step::Leave(above.map(|above| branch(above, height))));
                    let enter = |child| Step::Enter(child, Some(height));
                    steps.extend([enter(right), Step::Comma, enter(left)]);
                } else {
                    match names {
                        Some(names) => write_name(&mut text, names[node]),
                        None => text.push_str(&node.to_string()),
                    }
                    write_length(&mut text, above);
                }
            }
        }
    }
    text.push(';');
    Ok(text)
}

/// Between two infinite heights a branch has no length.
fn branch(above: f64, below: f64) -> f64 {
    if above == below { 0.0 } else { above - below }
}

fn write_length(text: &mut String, length: Option<f64>) {
    match length {
        None => {}
        // Parsers look for digits, and read these as infinity.
        Some(f64::INFINITY) => text.push_str(":1e999"),
        Some(f64::NEG_INFINITY) => text.push_str(":-1e999"),
        // Writing to a string cannot fail.
        Some(length) => _ = write!(text, ":{length:?}"),
    }
}

/// An underscore needs quotes too: without them it stands for a space.
fn write_name(text: &mut String, name: &str) {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'.';
    if !name.is_empty() && name.bytes().all(is_plain) {
        text.push_str(name);
    } else {
        text.extend(["'", &name.replace('\'', "''"), "'"]);
    }
}
