//! A stable sort on the call's threads.
//!
//! Rayon's own would run on the whole pool, whatever `n_threads` says, and could not be stopped.

use super::{Context, Result, filled};

/// Items in a bucket, on average: they sort within the second-level cache.
const BUCKET: usize = 8192;
const SAMPLES_PER_BUCKET: usize = 16;
const CHUNK: usize = 1 << 16;

/// An integer that sorts as a float of either sign does.
#[inline]
pub fn ordered_bits(value: f64) -> u64 {
    if value.is_sign_negative() { !value.to_bits() } else { value.to_bits() | 1 << 63 }
}

/// Sorts by a key. The bits of floats that are not negative sort as the floats do.
pub fn sort_by_key<I: Copy + Send + Sync>(
    ctx: Context<'_>,
    items: &mut Vec<I>,
    key: impl Fn(&I) -> u64 + Sync,
) -> Result<()> {
    let buckets = (items.len() / BUCKET).min(256);
    if buckets < 2 {
        items.sort_by_key(key);
        return Ok(());
    }
    let step = items.len() / (buckets * SAMPLES_PER_BUCKET);
    let mut sample: Vec<u64> = items.iter().step_by(step).map(&key).collect();
    sample.sort_unstable();
    let fences: Vec<u64> = (1..buckets).map(|b| sample[b * SAMPLES_PER_BUCKET]).collect();

    let mut bucket_of = filled(items.len(), 0u8)?;
    let mut counts = vec![[0usize; 256]; items.len().div_ceil(CHUNK)];
    let chunks = items.chunks(CHUNK).zip(bucket_of.chunks_mut(CHUNK)).zip(&mut counts);
    ctx.for_items(chunks, |((items, bucket_of), counts)| {
        for (item, bucket) in items.iter().zip(bucket_of) {
            let key = key(item);
            *bucket = fences.partition_point(|&fence| fence < key) as u8;
            counts[usize::from(*bucket)] += 1;
        }
        Ok(())
    })?;

    // Within a bucket, each chunk has a stretch of its own, in the order of the chunks.
    let mut sorted = filled(items.len(), items[0])?;
    let mut rest = &mut sorted[..];
    let mut places: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
    for bucket in 0..buckets {
        for (places, counts) in places.iter_mut().zip(&counts) {
            places.extend(rest.split_off_mut(..counts[bucket]).map(<[I]>::iter_mut));
        }
    }
    let chunks = items.chunks(CHUNK).zip(bucket_of.chunks(CHUNK)).zip(places);
    ctx.for_items(chunks, |((items, bucket_of), mut places)| {
        for (item, &bucket) in items.iter().zip(bucket_of) {
            if let Some(place) = places[usize::from(bucket)].next() {
                *place = *item;
            }
        }
        Ok(())
    })?;

    let mut rest = &mut sorted[..];
    let sizes = (0..buckets).map(|bucket| counts.iter().map(|counts| counts[bucket]).sum());
    ctx.for_items(sizes.filter_map(|size: usize| rest.split_off_mut(..size)), |bucket| {
        bucket.sort_by_key(&key);
        Ok(())
    })?;
    *items = sorted;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Call;

    #[test]
    fn it_equals_the_standard_stable_sort() {
        for (len, distinct) in [(100, 7), (70_000, 1), (70_000, 5), (140_000, 1 << 40)] {
            let key = |&item: &u64| item.wrapping_mul(0x9e37_79b9_7f4a_7c15) % distinct;
            let mut items: Vec<u64> = (0..len).collect();
            let mut expected = items.clone();
            expected.sort_by_key(key);
            sort_by_key(Call::default().context(), &mut items, key).unwrap();
            assert_eq!(items, expected);
        }
    }
}
