#include "shim.h"

#include <errno.h>
#include <string.h>

#include <rte_errno.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#define SAME_FIELD(field)                                                                          \
	_Static_assert(offsetof(struct cs_mbuf, field) == offsetof(struct rte_mbuf, field) &&      \
			       sizeof(((struct cs_mbuf *)0)->field) ==                             \
				       sizeof(((struct rte_mbuf *)0)->field),                      \
		       "this DPDK has moved rte_mbuf." #field)

SAME_FIELD(buf_addr);
SAME_FIELD(data_off);
SAME_FIELD(pkt_len);
SAME_FIELD(data_len);
SAME_FIELD(buf_len);

/* Lets mbufs cross page boundaries, so that there are no gaps between them. */
#define DENSE RTE_MEMPOOL_F_NO_IOVA_CONTIG

size_t cs_pool_stride(uint16_t room)
{
	return rte_mempool_calc_obj_size(CS_MBUF_DATA_DISTANCE + room, DENSE, NULL);
}

struct rte_mempool *cs_pool_create(const char *name, unsigned count, unsigned cache, uint16_t room,
				   int node)
{
	return rte_pktmbuf_pool_create(name, count, cache, 0, RTE_PKTMBUF_HEADROOM + room, node);
}

struct rte_mempool *cs_pool_create_in(const char *name, unsigned count, unsigned cache,
				      uint16_t room, void *memory, size_t len, bool for_dma)
{
	rte_iova_t iova = for_dma ? (uintptr_t)memory : RTE_BAD_IOVA;
	struct rte_mempool *pool;
	int result;

	pool = rte_mempool_create_empty(name, count, CS_MBUF_DATA_DISTANCE + room, cache,
					sizeof(struct rte_pktmbuf_pool_private), SOCKET_ID_ANY,
					DENSE);
	if (pool == NULL)
		return NULL;
	result = rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), NULL);
	if (result == 0) {
		rte_pktmbuf_pool_init(pool, NULL);
		result = rte_mempool_populate_iova(pool, memory, iova, len, NULL, NULL);
	}
	if (result != (int)count) {
		rte_mempool_free(pool);
		rte_errno = result < 0 ? -result : ENOMEM;
		return NULL;
	}
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
}

void cs_pool_empty_cache(struct rte_mempool *pool)
{
	rte_mempool_cache_flush(NULL, pool);
}

struct cs_mbuf *cs_mbuf_alloc(struct rte_mempool *pool)
{
	return (struct cs_mbuf *)rte_pktmbuf_alloc(pool);
}

void cs_mbuf_free(struct cs_mbuf *mbuf)
{
	rte_pktmbuf_free((struct rte_mbuf *)mbuf);
}

bool cs_mbuf_gather(const struct cs_mbuf *first, uint8_t *out, size_t len)
{
	const struct rte_mbuf *mbuf = (const struct rte_mbuf *)first;

	for (; mbuf != NULL; mbuf = mbuf->next) {
		if (mbuf->data_len > len || mbuf->data_off + mbuf->data_len > mbuf->buf_len)
			return false;
		memcpy(out, rte_pktmbuf_mtod(mbuf, const void *), mbuf->data_len);
		out += mbuf->data_len;
		len -= mbuf->data_len;
	}
	return len == 0;
}

void cs_mbuf_free_all(struct cs_mbuf **ours, size_t count)
{
	struct rte_mbuf **mbufs = (struct rte_mbuf **)ours;
	bool plain = count != 0;

	/* A driver may have attached memory of its own, which it must be given back. */
	for (size_t index = 0; index < count; index++)
		plain &= RTE_MBUF_DIRECT(mbufs[index]) & (mbufs[index]->pool == mbufs[0]->pool) &
			 (mbufs[index]->nb_segs == 1);
	if (plain)
		rte_mempool_put_bulk(mbufs[0]->pool, (void **)mbufs, count);
	else
		rte_pktmbuf_free_bulk(mbufs, count);
}
