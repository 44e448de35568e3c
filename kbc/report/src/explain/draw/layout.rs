//! Where the agents of a network stand.

use std::f64::consts::{PI, TAU};

use kbc_core::{Shape, Topology};

use super::Xy;

/// The length of a link.
const LINK: f64 = 84.0;
const SWEEPS: usize = 120;

pub fn places(topology: &Topology) -> Vec<Xy> {
    let size = topology.size;
    match topology.shape {
        _ if size <= 2 => row(size),
        Shape::Line => row(size),
        Shape::Star => [vec![(0.0, 0.0)], circle(size - 1, LINK)].concat(),
        shape if shape.is_general() => relaxed(topology),
        _ => circle(size, 0.0),
    }
}

fn row(size: usize) -> Vec<Xy> {
    (0..size).map(|k| (k as f64 * LINK * 1.2, 0.0)).collect()
}

/// Clockwise from the top.
fn circle(size: usize, least: f64) -> Vec<Xy> {
    let radius = least.max(LINK / 2.0 / (PI / size as f64).sin());
    let angles = (0..size).map(|k| k as f64 * TAU / size as f64);
    angles
        .map(|a| (radius * a.sin(), -radius * a.cos()))
        .collect()
}

/// Stress majorisation: each agent in turn moves to where its distances in hops want it.
fn relaxed(topology: &Topology) -> Vec<Xy> {
    let size = topology.size;
    let mut hops = vec![vec![size as f64; size]; size];
    for link in &topology.links {
        (hops[link.from][link.to], hops[link.to][link.from]) = (1.0, 1.0);
    }
    for (via, a, b) in itertools::iproduct!(0..size, 0..size, 0..size) {
        hops[a][b] = hops[a][b].min(hops[a][via] + hops[via][b]);
    }
    let mut places = circle(size, 0.0);
    for (_, a) in itertools::iproduct!(0..SWEEPS, 0..size) {
        let (mut sum, mut total) = ((0.0, 0.0), 0.0);
        for b in (0..size).filter(|&b| b != a) {
            let wanted = super::toward(places[b], places[a], hops[a][b] * LINK * 1.15);
            let weight = hops[a][b].powi(-2);
            sum = (sum.0 + wanted.0 * weight, sum.1 + wanted.1 * weight);
            total += weight;
        }
        places[a] = (sum.0 / total, sum.1 / total);
    }
    places
}
