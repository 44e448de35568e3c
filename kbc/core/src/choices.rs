//! Walks a tree of choices that only shows itself as they are asked for.

#[derive(Default)]
pub struct Choices {
    /// Each choice so far, and how many there were to choose from.
    made: Vec<(usize, usize)>,
    next: usize,
}

impl Choices {
    pub fn pick(&mut self, among: usize) -> usize {
        if self.next == self.made.len() {
            self.made.push((0, among));
        }
        self.next += 1;
        self.made[self.next - 1].0
    }

    pub fn advance(&mut self) -> bool {
        self.next = 0;
        while let Some((choice, among)) = self.made.pop() {
            if choice + 1 < among {
                self.made.push((choice + 1, among));
                return true;
            }
        }
        false
    }
}
