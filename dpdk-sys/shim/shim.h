/*
 * What Rust needs of DPDK's inline functions, macros and release-dependent structures.
 * A function that returns int gives a negative errno on failure.
 */
#ifndef CELLSWITCH_SHIM_H
#define CELLSWITCH_SHIM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_mempool.h>

/* eal.c */

/* The calling thread's rte_errno. */
int cs_errno(void);

/* Sends DPDK's log to `sink`, which any thread may call. `text` is not terminated. */
typedef void (*cs_log_sink)(uint32_t level, const char *text, size_t len);
int cs_log_to(cs_log_sink sink);

/* Has DPDK's interrupt thread call `hook` before it unmaps any memory. */
void cs_before_unmap(void (*hook)(void));

/* Has the IOMMU give devices access to memory at the addresses that we use. One must be open. */
int cs_dma_map(size_t start, size_t len);

/* Runs the drivers' timers that are due. */
void cs_run_timers(void);

/* mbuf.c */

/* The start of struct rte_mbuf. mbuf.c asserts the offset of each field that has a name. */
struct cs_mbuf {
	uint8_t *buf_addr;
	uint64_t unused_a;
	uint16_t data_off;
	uint16_t unused_b[9];
	uint32_t pkt_len;
	uint16_t data_len;
	uint16_t unused_c[6];
	uint16_t buf_len;
};

/* The distance from an mbuf to the place where a frame usually starts. */
enum { CS_MBUF_DATA_DISTANCE = sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM };

/* The bytes that a pool spends on each mbuf with `room` bytes after its headroom. */
size_t cs_pool_stride(uint16_t room);

/* A pool in the EAL's memory, or NULL with rte_errno set. */
struct rte_mempool *cs_pool_create(const char *name, unsigned count, unsigned cache, uint16_t room,
				   int node);

/* A pool without gaps in `len` bytes of the caller's memory. See cs_dma_map() for `for_dma`. */
struct rte_mempool *cs_pool_create_in(const char *name, unsigned count, unsigned cache,
				      uint16_t room, void *memory, size_t len, bool for_dma);

void cs_pool_empty_cache(struct rte_mempool *pool);

struct cs_mbuf *cs_mbuf_alloc(struct rte_mempool *pool);
void cs_mbuf_free(struct cs_mbuf *mbuf);
/* Copies a frame that may be chained. Fails unless its mbufs hold exactly `len` bytes. */
bool cs_mbuf_gather(const struct cs_mbuf *mbuf, uint8_t *out, size_t len);
/* Each mbuf must have one segment and no other reference. */
void cs_mbuf_free_all(struct cs_mbuf **mbufs, size_t count);

/* ethdev.c */

struct cs_eth_info {
	/* The driver's name, which is never freed. */
	const char *driver;
	uint16_t max_rx_queues;
	uint16_t max_mtu;
	/* Whether the device can spread flows over its RX queues. */
	bool rss;
	/* Whether it can receive a long frame into a chain of mbufs. */
	bool scatter;
};

struct cs_eth_setup {
	uint16_t rx_queues;
	uint16_t tx_queues;
	uint16_t rx_descriptors;
	uint16_t tx_descriptors;
	/* 0 leaves the driver's default. */
	uint16_t mtu;
	bool rss;
	bool rx_interrupts;
	/* Whether every mbuf that will be sent is from one pool. */
	bool one_pool;
	bool scatter;
};

struct cs_eth_link {
	bool up;
	/* 0 if unknown. */
	uint32_t mbps;
};

struct cs_eth_losses {
	uint64_t missed;
	uint64_t errors;
};

/* The first port of the device called `name`. */
int cs_eth_find(const char *name);
int cs_eth_get_info(uint16_t port, struct cs_eth_info *info);
/* Configures a stopped port and its queues. `pools` has one pool for each RX queue. */
int cs_eth_configure(uint16_t port, const struct cs_eth_setup *setup,
		     struct rte_mempool *const *pools);
int cs_eth_get_link(uint16_t port, struct cs_eth_link *link);
int cs_eth_get_losses(uint16_t port, struct cs_eth_losses *losses);
/* Adds up the driver's counters that have these names. */
int cs_eth_sum_counters(uint16_t port, const char *const *names, size_t count, uint64_t *sum);
/* Turns the NIC's own flow control off, and has it deliver the MAC control frames that arrive. */
int cs_eth_pass_pause_frames(uint16_t port);
/* Whether the kernel has asked for the device, or it has gone, since the port was configured. */
bool cs_eth_is_leaving(uint16_t port);
/* Whether the driver has asked for a reset since the port was configured. */
bool cs_eth_wants_reset(uint16_t port);
/* Stops and closes a port, and removes its device so that it can be probed again. */
int cs_eth_remove(uint16_t port);

uint16_t cs_eth_rx(uint16_t port, uint16_t queue, struct cs_mbuf **mbufs, uint16_t count);
uint16_t cs_eth_tx(uint16_t port, uint16_t queue, struct cs_mbuf **mbufs, uint16_t count);

#endif
