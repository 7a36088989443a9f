/* The one thread pool. Include it from cpu.pyx only; kernels cimport cpu.parallel_for. */
#ifndef NEOFAST_POOL_H
#define NEOFAST_POOL_H

#include <stdatomic.h>
#include <stdint.h>

#include "runtime/platform.h"

#define NF_MAX_THREADS 256
#define NF_PIECES_PER_THREAD 4
#define NF_SPIN_NANOSECONDS 100000 /* about what it takes to wake a sleeping thread */

typedef void (*nf_range_kernel)(void *context, int64_t begin, int64_t end);

static struct {
    nf_mutex owner; /* held for a whole job, and across fork */
    nf_mutex state;
    nf_condition posted, finished;
    nf_thread workers[NF_MAX_THREADS];
    int started, stopping;
    atomic_int size, working, vacancies;
    nf_range_kernel kernel;
    void *context;
    int64_t count, shares, least, most; /* a piece is one share of what is left, within these bounds */
    _Atomic int64_t next;
} nf_pool = {NF_MUTEX, NF_MUTEX, NF_CONDITION, NF_CONDITION};

static _Thread_local int nf_serial_depth;

/* Pieces shrink towards the end, so that the threads finish together. */
static void nf_run_pieces(void) {
    int64_t begin = nf_pool.next, left, piece;
    while ((left = nf_pool.count - begin) > 0) {
        piece = left / nf_pool.shares;
        piece = piece > nf_pool.most ? nf_pool.most : piece;
        piece = piece < nf_pool.least ? nf_pool.least : piece;
        piece = piece > left ? left : piece;
        if (!atomic_compare_exchange_weak(&nf_pool.next, &begin, begin + piece)) continue;
        nf_pool.kernel(nf_pool.context, begin, begin + piece);
        begin = nf_pool.next;
    }
}

/* Waits a moment, without sleeping, for a counter to be zero or not. */
static void nf_spin_until(atomic_int *counter, int is_zero) {
    int64_t deadline = nf_nanoseconds() + NF_SPIN_NANOSECONDS;
    while ((*counter == 0) != is_zero && nf_nanoseconds() < deadline) {}
}

/* The lock is held for a few instructions only, which is not worth sleeping for. */
static void nf_lock_state(void) {
    for (int attempt = 0; attempt < 200; attempt++)
        if (nf_try_lock(&nf_pool.state)) return;
    nf_lock(&nf_pool.state);
}

NF_THREAD_FUNCTION(nf_work) {
    (void)unused;
    nf_lock(&nf_pool.state);
    while (!nf_pool.stopping) {
        if (!nf_pool.vacancies) {
            nf_wait(&nf_pool.posted, &nf_pool.state);
            continue;
        }
        nf_pool.vacancies--;
        nf_pool.working++;
        nf_unlock(&nf_pool.state);
        nf_run_pieces();
        nf_lock_state();
        nf_pool.vacancies = 0; /* nothing is left for those that have not woken yet */
        if (--nf_pool.working == 0) nf_wake_all(&nf_pool.finished);
        nf_unlock(&nf_pool.state);
        nf_spin_until(&nf_pool.vacancies, 0); /* jobs often come one after another */
        nf_lock_state();
    }
    nf_unlock(&nf_pool.state);
    return 0;
}

static void nf_parallel_for(int64_t count, int64_t grain, nf_range_kernel kernel, void *context) {
    if (count <= 0) return;
    if (grain < 1) grain = 1;
    int64_t threads = nf_pool.size < count / grain ? nf_pool.size : count / grain;
    /* A caller that finds the pool busy works alone: the cores are taken already. */
    if (threads < 2 || nf_serial_depth || !nf_try_lock(&nf_pool.owner)) {
        kernel(context, 0, count);
        return;
    }
    /* If the system refuses a thread, fewer do the work. */
    while (nf_pool.started < threads - 1 && nf_start_thread(&nf_pool.workers[nf_pool.started], nf_work))
        nf_pool.started++;
    nf_lock_state();
    nf_pool.kernel = kernel;
    nf_pool.context = context;
    nf_pool.count = count;
    nf_pool.shares = 2 * threads;
    nf_pool.least = (grain - 1) / NF_PIECES_PER_THREAD + 1;
    nf_pool.most = (count - 1) / (threads * NF_PIECES_PER_THREAD) + 1;
    nf_pool.next = 0;
    nf_pool.vacancies = (int)threads - 1;
    nf_unlock(&nf_pool.state);
    nf_wake_all(&nf_pool.posted);

    nf_run_pieces();

    nf_spin_until(&nf_pool.working, 1);
    nf_lock_state();
    nf_pool.vacancies = 0;
    while (nf_pool.working) nf_wait(&nf_pool.finished, &nf_pool.state);
    nf_unlock(&nf_pool.state);
    nf_unlock(&nf_pool.owner);
}

/* Ends every worker and keeps the pool until nf_release_pool, so that fork copies no thread and no held lock. */
static void nf_drain_pool(void) {
    nf_lock(&nf_pool.owner);
    nf_lock(&nf_pool.state);
    nf_pool.stopping = 1;
    nf_wake_all(&nf_pool.posted);
    nf_unlock(&nf_pool.state);
    while (nf_pool.started) nf_join(nf_pool.workers[--nf_pool.started]);
    nf_pool.stopping = 0;
}

static void nf_release_pool(void) { nf_unlock(&nf_pool.owner); }

static void nf_guard_fork(void) { nf_around_fork(nf_drain_pool, nf_release_pool); }

#endif
