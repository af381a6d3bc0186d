"""Measures cellswitch beside dpdk-testpmd and OVS-DPDK. `make bench` runs it."""
