//! Decides which worker owns each port, and which polls each receive queue.

/// What placement knows of a port.
#[derive(Clone, Copy, Default)]
pub struct PortHints {
    /// The port's `worker` key.
    pub worker: Option<usize>,
    pub numa_node: Option<u32>,
    pub rx_queues: usize,
}

/// For each port, the worker of each of its receive queues. The first is also the port's owner.
///
/// A port goes to a worker on its device's NUMA node if there is one. The ports that choose among
/// the same workers are assigned in blocks, since neighbours in the file tend to talk to each other.
pub fn place(ports: &[PortHints], worker_nodes: &[Option<u32>]) -> Vec<Vec<usize>> {
    let near = |port: &PortHints| {
        let all = 0..worker_nodes.len();
        let is_near =
            |&worker: &usize| port.numa_node.is_some() && worker_nodes[worker] == port.numa_node;
        let near: Vec<_> = all.clone().filter(is_near).collect();
        if near.is_empty() { all.collect() } else { near }
    };
    let choices: Vec<Vec<usize>> = ports.iter().map(near).collect();
    let place_port = |(index, port): (usize, &PortHints)| {
        let workers = &choices[index];
        let sharing = |end: usize| {
            choices[..end]
                .iter()
                .filter(|other| *other == workers)
                .count()
        };
        let assigned = workers[sharing(index) * workers.len() / sharing(ports.len())];
        let owner = port.worker.unwrap_or(assigned);
        let others = workers
            .iter()
            .cycle()
            .skip(workers.partition_point(|&worker| worker <= owner));
        std::iter::once(owner)
            .chain(others.copied())
            .take(port.rx_queues)
            .collect()
    };
    ports.iter().enumerate().map(place_port).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: PortHints = PortHints {
        worker: None,
        numa_node: None,
        rx_queues: 1,
    };

    #[test]
    fn neighbouring_ports_share_a_worker() {
        assert_eq!(place(&[PLAIN; 4], &[None; 2]), [[0], [0], [1], [1]]);
        assert_eq!(place(&[PLAIN; 2], &[None; 2]), [[0], [1]]);
        assert_eq!(place(&[PLAIN; 3], &[None]), [[0], [0], [0]]);
    }

    #[test]
    fn the_worker_key_wins_and_moves_no_other_port() {
        let ports = [
            PortHints {
                worker: Some(1),
                ..PLAIN
            },
            PLAIN,
            PLAIN,
            PLAIN,
        ];
        assert_eq!(place(&ports, &[None; 2]), [[1], [0], [1], [1]]);
    }

    #[test]
    fn further_queues_go_round_the_workers_after_the_owner() {
        let port = PortHints {
            worker: Some(1),
            rx_queues: 4,
            ..PLAIN
        };
        assert_eq!(place(&[port], &[None; 3]), [[1, 2, 0, 1]]);
    }

    #[test]
    fn a_nic_stays_on_its_numa_node_if_a_worker_is_there() {
        let nic = |node| PortHints {
            numa_node: Some(node),
            rx_queues: 2,
            ..PLAIN
        };
        let workers = [Some(0), Some(0), Some(1), Some(1)];
        assert_eq!(
            place(&[nic(1), nic(1), nic(0), nic(2)], &workers),
            [[2, 3], [3, 2], [0, 1], [0, 1]]
        );
    }
}
