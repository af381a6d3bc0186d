#include "shim.h"

#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <rte_errno.h>
#include <rte_interrupts.h>
#include <rte_timer.h>
#include <rte_vfio.h>

int cs_errno(void)
{
	return rte_errno;
}

int cs_dma_map(size_t start, size_t len)
{
	if (rte_vfio_container_dma_map(RTE_VFIO_DEFAULT_CONTAINER_FD, start, start, len) != 0)
		return -ENOMEM;
	return 0;
}

/*
 * A timer belongs to an lcore, and only that lcore can run it. Those of drivers are all the main
 * lcore's, whether a port was started by it or by a thread that has no lcore. The main thread has
 * other work and calls DPDK no more, so the caller stands in for it.
 */
void cs_run_timers(void)
{
	unsigned own = rte_lcore_id();

	RTE_PER_LCORE(_lcore_id) = rte_get_main_lcore();
	rte_timer_manage();
	RTE_PER_LCORE(_lcore_id) = own;
}

static cs_log_sink log_sink;

static ssize_t write_log(void *cookie __rte_unused, const char *text, size_t len)
{
	log_sink(rte_log_cur_msg_loglevel(), text, len);
	return len;
}

int cs_log_to(cs_log_sink sink)
{
	FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log});

	if (stream == NULL)
		return -errno;
	log_sink = sink;
	return rte_openlog_stream(stream);
}

static void (*unmap_hook)(void);

void cs_before_unmap(void (*hook)(void))
{
	__atomic_store_n(&unmap_hook, hook, __ATOMIC_RELEASE);
}

/*
 * Takes the place of the C library's munmap in the whole process.
 *
 * When a memif peer leaves, the driver's memif_disconnect() marks the port as disconnected and at
 * once unmaps its rings, on the interrupt thread. A burst that began before the mark then reads
 * unmapped memory, so any peer that exits under load could crash the switch. Those bursts must be
 * waited for between the two steps, and this call is the only one there that we can get between:
 *
 * - The driver raises no ethdev event there, and takes no lock that a burst takes.
 * - Its control socket and interrupt handle are private, and it acts on a hang-up as soon as it
 *   sees one. Watching the peer ourselves would only race with it.
 * - The linker's --wrap does not reach into a driver that is a shared library.
 * - Catching SIGSEGV would resume a burst on addresses that may since have been mapped again.
 *
 * What remains is a memif driver of our own, or a patched DPDK. Every other thread's munmap goes
 * straight to the kernel.
 */
__attribute__((visibility("default"))) int munmap(void *address, size_t len)
{
	void (*hook)(void) = __atomic_load_n(&unmap_hook, __ATOMIC_ACQUIRE);

	if (hook != NULL && rte_thread_is_intr())
		hook();
	return syscall(SYS_munmap, address, len);
}
