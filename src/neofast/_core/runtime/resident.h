/* Keeps count of the mapped file pages that the process holds, so that they can be let go in time. */
#ifndef NEOFAST_RESIDENT_H
#define NEOFAST_RESIDENT_H

#include <fcntl.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#define NF_LOOK_EVERY ((int64_t)16 << 20)

static _Atomic int64_t nf_unseen, nf_touched, nf_resident_floor = -1;

/* The system maps anything from one page to megabytes at a fault, so ask it. Returns -1 where it does not tell. */
static int64_t nf_resident_file_bytes(void) {
    char text[160];
    long long pages;
    int descriptor = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return -1;
    ssize_t length = read(descriptor, text, sizeof text - 1);
    close(descriptor);
    text[length > 0 ? length : 0] = 0;
    return sscanf(text, "%*s %*s %lld", &pages) == 1 && pages > 0 ? pages * sysconf(_SC_PAGESIZE) : -1;
}

/* Notes that up to `bytes` were mapped in, and now and then says whether more than `budget` is held. */
static int nf_over_budget(int64_t bytes, int64_t budget) {
    if (atomic_fetch_add(&nf_unseen, bytes) + bytes < NF_LOOK_EVERY) return 0;
    int64_t unseen = atomic_exchange(&nf_unseen, 0), resident = nf_resident_file_bytes();
    if (resident < 0) return (nf_touched += unseen) > budget;
    if (resident < nf_resident_floor) nf_resident_floor = resident;
    return resident - nf_resident_floor > budget;
}

/* Takes what is resident now, such as libraries and other people's maps, as not ours. */
static void nf_reset_budget(void) {
    nf_touched = 0;
    nf_resident_floor = nf_resident_file_bytes();
}

/* Asks the system to bring bytes of a file into its cache. macOS has no such call. */
static void nf_will_need(int descriptor, int64_t begin, int64_t length) {
#ifdef POSIX_FADV_WILLNEED
    posix_fadvise(descriptor, begin, length, POSIX_FADV_WILLNEED);
#endif
}

#endif
