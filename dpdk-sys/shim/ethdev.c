#include "shim.h"

#include <errno.h>
#include <string.h>

#define FLOW_HASH (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP)

static bool wants_reset[RTE_MAX_ETHPORTS];

static int note_reset(uint16_t port, enum rte_eth_event_type event __rte_unused,
		      void *argument __rte_unused, void *result __rte_unused)
{
	__atomic_store_n(&wants_reset[port], true, __ATOMIC_RELAXED);
	return 0;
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
	if (result != 0)
		return result;

	__atomic_store_n(&wants_reset[port], false, __ATOMIC_RELAXED);
	result = rte_eth_dev_callback_register(port, RTE_ETH_EVENT_INTR_RESET, note_reset, NULL);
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

int cs_eth_remove(uint16_t port)
{
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(port, &info);

	if (result == 0)
		result = rte_eth_dev_stop(port);
	if (result == 0)
		result = rte_eth_dev_close(port);
	return result != 0 ? result : rte_dev_remove(info.device);
}

uint16_t cs_eth_rx(uint16_t port, uint16_t queue, struct cs_mbuf **mbufs, uint16_t count)
{
	return rte_eth_rx_burst(port, queue, (struct rte_mbuf **)mbufs, count);
}

uint16_t cs_eth_tx(uint16_t port, uint16_t queue, struct cs_mbuf **mbufs, uint16_t count)
{
	return rte_eth_tx_burst(port, queue, (struct rte_mbuf **)mbufs, count);
}
