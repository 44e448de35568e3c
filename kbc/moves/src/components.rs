//! Strongly connected components, by Tarjan's algorithm without recursion.

/// The components of the graph on `0..nodes`, each after all that it leads to.
pub fn components<I>(nodes: usize, successors: impl Fn(u32) -> I) -> Vec<Vec<u32>>
where
    I: Iterator<Item = u32>,
{
    const NEW: u32 = 0;
    const DONE: u32 = u32::MAX;
    let mut lowest = vec![NEW; nodes];
    let (mut found, mut open, mut calls) = (Vec::new(), Vec::new(), Vec::new());
    for root in 0..nodes as u32 {
        let mut entering = (lowest[root as usize] == NEW).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                open.push(node);
                lowest[node as usize] = open.len() as u32;
                calls.push((node as usize, open.len() as u32, successors(node)));
            }
            let Some((node, height, rest)) = calls.last_mut() else {
                break;
            };
            let (node, height) = (*node, *height);
            match rest.next() {
                Some(next) if lowest[next as usize] == NEW => entering = Some(next),
                Some(next) => lowest[node] = lowest[node].min(lowest[next as usize]),
                None => {
                    calls.pop();
                    if lowest[node] == height {
                        let component = open.split_off(height as usize - 1);
                        component.iter().for_each(|&n| lowest[n as usize] = DONE);
                        found.push(component);
                    } else if let Some(&(caller, ..)) = calls.last() {
                        lowest[caller] = lowest[caller].min(lowest[node]);
                    }
                }
            }
        }
    }
    found
}
