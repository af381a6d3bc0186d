#include "shim.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define FLOW_HASH (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP)

static bool wants_reset[RTE_MAX_ETHPORTS];
static bool is_leaving[RTE_MAX_ETHPORTS];

/* These run on DPDK's interrupt thread, which cannot itself close a device. */
static int raise_flag(uint16_t port, enum rte_eth_event_type event __rte_unused, void *flags,
		      void *result __rte_unused)
{
	__atomic_store_n((bool *)flags + port, true, __ATOMIC_RELAXED);
	return 0;
}

static void note_kernel_request(const char *name, enum rte_dev_event_type event,
				void *argument __rte_unused)
{
	uint16_t port;

	if (event == RTE_DEV_EVENT_REMOVE && rte_eth_dev_get_port_by_name(name, &port) == 0)
		__atomic_store_n(&is_leaving[port], true, __ATOMIC_RELAXED);
}

static int watch_events(uint16_t port)
{
	static bool hears_kernel;
	int result;

	if (!hears_kernel)
		hears_kernel = rte_dev_event_callback_register(NULL, note_kernel_request, NULL) == 0;
	__atomic_store_n(&wants_reset[port], false, __ATOMIC_RELAXED);
	__atomic_store_n(&is_leaving[port], false, __ATOMIC_RELAXED);
	result = rte_eth_dev_callback_register(port, RTE_ETH_EVENT_INTR_RESET, raise_flag,
					       wants_reset);
	if (result != 0)
		return result;
	return rte_eth_dev_callback_register(port, RTE_ETH_EVENT_INTR_RMV, raise_flag, is_leaving);
}

bool cs_eth_is_leaving(uint16_t port)
{
	return __atomic_load_n(&is_leaving[port], __ATOMIC_RELAXED);
}

bool cs_eth_wants_reset(uint16_t port)
{
	return __atomic_load_n(&wants_reset[port], __ATOMIC_RELAXED);
}

int cs_eth_find(const char *name)
{
	struct rte_eth_dev_info info;
	uint16_t port;

	RTE_ETH_FOREACH_DEV(port) {
		if (rte_eth_dev_info_get(port, &info) == 0 &&
		    strcmp(rte_dev_name(info.device), name) == 0)
			return port;
	}
	return -ENODEV;
}

int cs_eth_get_info(uint16_t port, struct cs_eth_info *out)
{
	struct rte_eth_dev_info info;
	uint32_t overhead = RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN;
	int result = rte_eth_dev_info_get(port, &info);

	if (result != 0)
		return result;
	out->driver = info.driver_name != NULL ? info.driver_name : "";
	out->max_rx_queues = info.max_rx_queues;
	/* Many drivers state only their longest frame. */
	out->max_mtu = info.max_mtu;
	if (info.max_mtu == UINT16_MAX && info.max_rx_pktlen - overhead < UINT16_MAX)
		out->max_mtu = info.max_rx_pktlen - overhead;
	out->rss = (info.flow_type_rss_offloads & FLOW_HASH) != 0;
	out->scatter = (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER) != 0;
	return 0;
}

static int set_up_queues(uint16_t port, const struct cs_eth_setup *setup,
			 struct rte_mempool *const *pools)
{
	uint16_t rx_descriptors = setup->rx_descriptors;
	uint16_t tx_descriptors = setup->tx_descriptors;
	/* The pools lie where there is memory, which the device's own node may lack. */
	int node = pools[0]->socket_id;
	int result = rte_eth_dev_adjust_nb_rx_tx_desc(port, &rx_descriptors, &tx_descriptors);

	for (uint16_t queue = 0; result == 0 && queue < setup->rx_queues; queue++)
		result = rte_eth_rx_queue_setup(port, queue, rx_descriptors,
						pools[queue]->socket_id, NULL, pools[queue]);
	for (uint16_t queue = 0; result == 0 && queue < setup->tx_queues; queue++)
		result = rte_eth_tx_queue_setup(port, queue, tx_descriptors, node, NULL);
	return result;
}

int cs_eth_configure(uint16_t port, const struct cs_eth_setup *setup,
		     struct rte_mempool *const *pools)
{
	struct rte_eth_dev_info info;
	struct rte_eth_conf conf;
	int result = rte_eth_dev_info_get(port, &info);

	if (result != 0)
		return result;
	memset(&conf, 0, sizeof(conf));
	conf.rxmode.mtu = setup->mtu;
	conf.intr_conf.rxq = setup->rx_interrupts;
	conf.intr_conf.rmv = (*info.dev_flags & RTE_ETH_DEV_INTR_RMV) != 0;
	if (setup->rss) {
		/* With no key given, each driver uses its own, of the length that it needs. */
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf.rx_adv_conf.rss_conf.rss_hf = info.flow_type_rss_offloads & FLOW_HASH;
	}
	if (setup->scatter)
		conf.rxmode.offloads = RTE_ETH_RX_OFFLOAD_SCATTER;
	if (setup->one_pool)
		conf.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
	result = rte_eth_dev_configure(port, setup->rx_queues, setup->tx_queues, &conf);
	if (result == 0)
		result = watch_events(port);
	return result != 0 ? result : set_up_queues(port, setup, pools);
}

int cs_eth_get_link(uint16_t port, struct cs_eth_link *out)
{
	struct rte_eth_link link;
	int result = rte_eth_link_get_nowait(port, &link);

	if (result != 0)
		return result;
	out->up = link.link_status == RTE_ETH_LINK_UP;
	out->mbps = link.link_speed == RTE_ETH_SPEED_NUM_UNKNOWN ? 0 : link.link_speed;
	return 0;
}

int cs_eth_get_losses(uint16_t port, struct cs_eth_losses *out)
{
	struct rte_eth_stats stats;
	int result = rte_eth_stats_get(port, &stats);

	if (result != 0)
		return result;
	out->missed = stats.imissed;
	out->errors = stats.ierrors;
	return 0;
}

int cs_eth_sum_counters(uint16_t port, const char *const *names, size_t count, uint64_t *sum)
{
	int all = rte_eth_xstats_get_names(port, NULL, 0);
	struct rte_eth_xstat_name *known = calloc(RTE_MAX(all, 1), sizeof(*known));
	struct rte_eth_xstat *values = calloc(RTE_MAX(all, 1), sizeof(*values));
	bool has_read = all > 0 && known != NULL && values != NULL &&
			rte_eth_xstats_get_names(port, known, all) == all &&
			rte_eth_xstats_get(port, values, all) == all;

	*sum = 0;
	for (int index = 0; has_read && index < all; index++) {
		for (size_t name = 0; name < count; name++) {
			if (strcmp(known[index].name, names[name]) == 0)
				*sum += values[index].value;
		}
	}
	free(known);
	free(values);
	return has_read ? 0 : -EIO;
}

int cs_eth_pass_pause_frames(uint16_t port)
{
	struct rte_eth_fc_conf conf;
	int result = rte_eth_dev_flow_ctrl_get(port, &conf);

	if (result != 0)
		return result;
	conf.mode = RTE_ETH_FC_NONE;
	conf.mac_ctrl_frame_fwd = 1;
	return rte_eth_dev_flow_ctrl_set(port, &conf);
}

int cs_eth_remove(uint16_t port)
{
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(port, &info);

	if (result != 0)
		return result;
	/* A device that has been pulled out may fail either step, and must be let go all the same. */
	rte_eth_dev_stop(port);
	rte_eth_dev_close(port);
	return rte_dev_remove(info.device);
}

uint16_t cs_eth_rx(uint16_t port, uint16_t queue, struct cs_mbuf **mbufs, uint16_t count)
{
	return rte_eth_rx_burst(port, queue, (struct rte_mbuf **)mbufs, count);
}

uint16_t cs_eth_tx(uint16_t port, uint16_t queue, struct cs_mbuf **mbufs, uint16_t count)
{
	return rte_eth_tx_burst(port, queue, (struct rte_mbuf **)mbufs, count);
}
