/* Keeps count of the mapped file pages that the process holds, so that they can be let go in time. */
#ifndef NEOFAST_RESIDENT_H
#define NEOFAST_RESIDENT_H

#include <stdatomic.h>
#include <stdint.h>

#include "runtime/platform.h"

#define NF_LOOK_EVERY ((int64_t)16 << 20)

static _Atomic int64_t nf_unseen, nf_touched, nf_resident_floor = -1;

/* Notes that up to `bytes` were mapped in, and now and then says whether more than `budget` is held.
 * The system maps anything from one page to megabytes at a fault, so it is asked where it tells. */
static int nf_over_budget(int64_t bytes, int64_t budget) {
    if (atomic_fetch_add(&nf_unseen, bytes) + bytes < NF_LOOK_EVERY) return 0;
    int64_t unseen = atomic_exchange(&nf_unseen, 0), resident = nf_resident_file_bytes();
    if (resident < 0) return atomic_fetch_add(&nf_touched, unseen) + unseen > budget;
    if (resident < nf_resident_floor) nf_resident_floor = resident;
    return resident - nf_resident_floor > budget;
}

/* Takes what is resident now, such as libraries and other people's maps, as not ours. */
static void nf_reset_budget(void) {
    nf_touched = 0;
    nf_resident_floor = nf_resident_file_bytes();
}

#endif
