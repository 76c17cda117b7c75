//! Keeps a few freed small blocks of each size, since every request asks for much the same ones.
//!
//! Each block is the C library's own. That library frees, and may allocate, lists that cross to
//! the host, so an allocator with a heap of its own would not be safe here.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::{copy_nonoverlapping, null_mut};

const MAX_SIZE: usize = 160;
/// With this many of each size, less than 128 KiB is ever kept.
const MAX_KEPT: usize = 8;
/// `malloc` gives every block at least this alignment, and room for at least a pointer.
const ALIGN: usize = 8;

/// Free blocks of one size. Each begins with the address of the next.
struct Shelf {
    first: Cell<*mut u8>,
    count: Cell<usize>,
}

thread_local! {
    static SHELVES: [Shelf; MAX_SIZE + 1] =
        const { [const { Shelf { first: Cell::new(null_mut()), count: Cell::new(0) } }; _] };
}

struct Recycler;

#[cfg_attr(not(test), global_allocator)]
static ALLOCATOR: Recycler = Recycler;

fn is_small(layout: Layout) -> bool {
    layout.size() <= MAX_SIZE && layout.align() <= ALIGN
}

// SAFETY: every block comes from `System`, and is handed out again only after it was freed, for the
// same size and no stricter alignment. `System` is `malloc`, whose `free` ignores the layout.
unsafe impl GlobalAlloc for Recycler {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let kept = is_small(layout).then(|| SHELVES.with(|all| all[layout.size()].take()));
        // SAFETY: the caller vouches for the layout.
        kept.flatten().unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller vouches for the layout.
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives the block up, and it came from `System` with this size.
        unsafe {
            if !(is_small(layout) && SHELVES.with(|all| all[layout.size()].put(block))) {
                System.dealloc(block, layout);
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller vouches for the block and for both sizes. No more is copied than
        // either block holds, and the old one is freed only if there is a new one.
        unsafe {
            if !is_small(layout) {
                return System.realloc(block, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                copy_nonoverlapping(block, moved, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

impl Shelf {
    fn take(&self) -> Option<*mut u8> {
        let (block, rest) = (self.first.get(), self.count.get().checked_sub(1)?);
        // SAFETY: the shelf is not empty, so `put` has written an address into this block.
        self.first.set(unsafe { block.cast::<*mut u8>().read() });
        self.count.set(rest);
        Some(block)
    }

    /// Says whether there was room.
    ///
    /// # Safety
    /// The block must be from `malloc`, of this shelf's size, and in use by nothing.
    unsafe fn put(&self, block: *mut u8) -> bool {
        let has_room = self.count.get() < MAX_KEPT;
        if has_room {
            // SAFETY: such a block is aligned for a pointer, and has room for one.
            unsafe { block.cast::<*mut u8>().write(self.first.replace(block)) };
            self.count.set(self.count.get() + 1);
        }
        has_room
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_aligned_and_keep_their_bytes_through_any_reuse() {
        let mut seed = 1u32;
        let mut below = |most: usize| {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (seed >> 8) as usize % most
        };
        let mut live: Vec<(*mut u8, Layout, u8)> = Vec::new();
        for step in 0..200_000 {
            let (size, mark) = (1 + below(MAX_SIZE + 20), step as u8);
            let mut layout = Layout::from_size_align(size, 1 << below(7)).unwrap();
            let old = (below(4000) < live.len()).then(|| live.swap_remove(below(live.len())));
            // SAFETY: each block is used within its layout, and only until it is moved or freed.
            unsafe {
                let holds = |block, size, mark| {
                    std::slice::from_raw_parts(block, size).iter().all(|byte: &u8| *byte == mark)
                };
                let block = match old {
                    None => ALLOCATOR.alloc(layout),
                    Some((block, was, mark)) if step % 3 != 0 => {
                        assert!(holds(block, was.size(), mark));
                        ALLOCATOR.dealloc(block, was);
                        continue;
                    }
                    Some((block, was, mark)) => {
                        layout = Layout::from_size_align(size, was.align()).unwrap();
                        let moved = ALLOCATOR.realloc(block, was, size);
                        assert!(holds(moved, size.min(was.size()), mark));
                        moved
                    }
                };
                assert_eq!(block.addr() % layout.align(), 0);
                block.write_bytes(mark, size);
                live.push((block, layout, mark));
            }
        }
        let most = SHELVES.with(|all| all.iter().map(|shelf| shelf.count.get()).max());
        assert_eq!(most, Some(MAX_KEPT));
    }
}
