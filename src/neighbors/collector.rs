//! What a search structure hands its findings to. Each kind of query is one collector.

/// Receives what a search finds for query `q`, and answers with the key from which it wants no more.
pub trait Collector {
    /// Whether the limit falls, so that the nearest should be offered first.
    const NARROWS: bool;
    fn limit(&self, q: usize) -> f64;
    fn offer_exact(&mut self, q: usize, id: u32, key: f64) -> f64;
    fn offer_within(&mut self, q: usize, id: u32, lower: f64, upper: f64) -> f64;
}
