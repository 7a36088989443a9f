/* The one thread pool. Include it from cpu.pyx only; kernels cimport cpu.parallel_for. */
#ifndef NEOFAST_POOL_H
#define NEOFAST_POOL_H

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <time.h>

#define NF_MAX_THREADS 256
#define NF_PIECES_PER_THREAD 4
#define NF_SPIN_NANOSECONDS 100000 /* about what it takes to wake a sleeping thread */

typedef void (*nf_range_kernel)(void *context, int64_t begin, int64_t end);

static struct {
    pthread_mutex_t owner; /* held for a whole job, and across fork */
    pthread_mutex_t state;
    pthread_cond_t posted, finished;
    pthread_t workers[NF_MAX_THREADS];
    int started, stopping;
    atomic_int size, working, vacancies;
    nf_range_kernel kernel;
    void *context;
    int64_t count, shares, least, most; /* a piece is one share of what is left, within these bounds */
    _Atomic int64_t next;
} nf_pool = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER};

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

static int64_t nf_nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* Waits a moment, without sleeping, for a counter to be zero or not. */
static void nf_spin_until(atomic_int *counter, int is_zero) {
    int64_t deadline = nf_nanoseconds() + NF_SPIN_NANOSECONDS;
    while ((*counter == 0) != is_zero && nf_nanoseconds() < deadline) {}
}

/* The lock is held for a few instructions only, which is not worth sleeping for. */
static void nf_lock_state(void) {
    for (int attempt = 0; attempt < 200; attempt++)
        if (!pthread_mutex_trylock(&nf_pool.state)) return;
    pthread_mutex_lock(&nf_pool.state);
}

static void *nf_work(void *unused) {
    (void)unused;
    pthread_mutex_lock(&nf_pool.state);
    while (!nf_pool.stopping) {
        if (!nf_pool.vacancies) {
            pthread_cond_wait(&nf_pool.posted, &nf_pool.state);
            continue;
        }
        nf_pool.vacancies--;
        nf_pool.working++;
        pthread_mutex_unlock(&nf_pool.state);
        nf_run_pieces();
        nf_lock_state();
        nf_pool.vacancies = 0; /* nothing is left for those that have not woken yet */
        if (--nf_pool.working == 0) pthread_cond_signal(&nf_pool.finished);
        pthread_mutex_unlock(&nf_pool.state);
        nf_spin_until(&nf_pool.vacancies, 0); /* jobs often come one after another */
        nf_lock_state();
    }
    pthread_mutex_unlock(&nf_pool.state);
    return NULL;
}

/* Workers block signals so that Ctrl-C reaches Python. If the system refuses a thread, fewer do the work. */
static void nf_start_workers(int wanted) {
    sigset_t blocked, before;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGBUS);
    sigdelset(&blocked, SIGSEGV);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    while (nf_pool.started < wanted && !pthread_create(&nf_pool.workers[nf_pool.started], NULL, nf_work, NULL))
        nf_pool.started++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static void nf_parallel_for(int64_t count, int64_t grain, nf_range_kernel kernel, void *context) {
    if (count <= 0) return;
    if (grain < 1) grain = 1;
    int64_t threads = nf_pool.size < count / grain ? nf_pool.size : count / grain;
    /* A caller that finds the pool busy works alone: the cores are taken already. */
    if (threads < 2 || nf_serial_depth || pthread_mutex_trylock(&nf_pool.owner)) {
        kernel(context, 0, count);
        return;
    }
    if (nf_pool.started < threads - 1) nf_start_workers((int)threads - 1);
    nf_lock_state();
    nf_pool.kernel = kernel;
    nf_pool.context = context;
    nf_pool.count = count;
    nf_pool.shares = 2 * threads;
    nf_pool.least = (grain - 1) / NF_PIECES_PER_THREAD + 1;
    nf_pool.most = (count - 1) / (threads * NF_PIECES_PER_THREAD) + 1;
    nf_pool.next = 0;
    nf_pool.vacancies = (int)threads - 1;
    pthread_mutex_unlock(&nf_pool.state);
    pthread_cond_broadcast(&nf_pool.posted);

    nf_run_pieces();

    nf_spin_until(&nf_pool.working, 1);
    nf_lock_state();
    nf_pool.vacancies = 0;
    while (nf_pool.working) pthread_cond_wait(&nf_pool.finished, &nf_pool.state);
    pthread_mutex_unlock(&nf_pool.state);
    pthread_mutex_unlock(&nf_pool.owner);
}

/* Ends every worker and keeps the pool until nf_release_pool, so that fork copies no thread and no held lock. */
static void nf_drain_pool(void) {
    pthread_mutex_lock(&nf_pool.owner);
    pthread_mutex_lock(&nf_pool.state);
    nf_pool.stopping = 1;
    pthread_cond_broadcast(&nf_pool.posted);
    pthread_mutex_unlock(&nf_pool.state);
    while (nf_pool.started) pthread_join(nf_pool.workers[--nf_pool.started], NULL);
    nf_pool.stopping = 0;
}

static void nf_release_pool(void) { pthread_mutex_unlock(&nf_pool.owner); }

static void nf_guard_fork(void) { pthread_atfork(nf_drain_pool, nf_release_pool, nf_release_pool); }

#endif
