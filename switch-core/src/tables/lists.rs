//! Many first-in, first-out lists in one piece of memory, which is reserved at the start.

const NONE: u32 = u32::MAX;

struct Node<T> {
    item: Option<T>,
    /// In its list, or among the free nodes.
    next: u32,
}

pub struct Lists<T> {
    nodes: Vec<Node<T>>,
    free: u32,
    /// Each list's first and last node.
    ends: Box<[(u32, u32)]>,
}

impl<T> Lists<T> {
    pub fn new(lists: usize, capacity: usize) -> Self {
        Self {
            nodes: Vec::with_capacity(capacity),
            free: NONE,
            ends: vec![(NONE, NONE); lists].into(),
        }
    }

    pub fn has_room(&self) -> bool {
        self.free != NONE || self.nodes.len() < self.nodes.capacity()
    }

    pub fn front(&self, list: usize) -> Option<&T> {
        self.nodes.get(self.ends[list].0 as usize)?.item.as_ref()
    }

    pub fn push(&mut self, list: usize, item: T) {
        let (node, mut place) = (
            Node {
                item: Some(item),
                next: NONE,
            },
            self.free,
        );
        match self.nodes.get_mut(place as usize) {
            Some(free) => self.free = std::mem::replace(free, node).next,
            None => {
                place = self.nodes.len() as u32;
                self.nodes.push(node);
            }
        }
        let (first, last) = &mut self.ends[list];
        match *first {
            NONE => *first = place,
            _ => self.nodes[*last as usize].next = place,
        }
        *last = place;
    }

    pub fn pop(&mut self, list: usize) -> Option<T> {
        let place = self.ends[list].0;
        let node = self.nodes.get_mut(place as usize)?;
        self.ends[list].0 = std::mem::replace(&mut node.next, self.free);
        self.free = place;
        node.item.take()
    }
}
