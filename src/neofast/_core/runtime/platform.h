/* All that differs between operating systems. Only the kernels of this group include it, which keeps the macros of
 * windows.h away from the others. Each system's header also defines the types nf_mutex, nf_condition and nf_thread,
 * and the initial values NF_MUTEX and NF_CONDITION. */
#ifndef NEOFAST_PLATFORM_H
#define NEOFAST_PLATFORM_H

#include <errno.h>
#include <stdint.h>

#define NF_STACK_BYTES (8 << 20) /* as on Linux; macOS would give a thread 512 kB */

typedef int64_t nf_file; /* a descriptor or a handle; negative for none */

typedef struct {
    int64_t size, inode;
    int64_t modified, changed; /* of the content, and of anything; in nanoseconds since 1970 */
    int regular;
} nf_status;

/* A path is in the system's encoding, which on Windows is UTF-16. What fails returns minus an errno, or NULL. */
static inline int nf_describe(const char *path, nf_status *status);
static inline nf_file nf_open(const char *path);
static inline void nf_close(nf_file file);
/* Threads may share the file. Returns the number of bytes, which is less than `count` only at the file's end. */
static inline int64_t nf_read_at(nf_file file, char *copy, int64_t count, int64_t offset);

/* A map needs its file open no longer. What is written to a `writable` one never reaches the file. */
static inline char *nf_map(nf_file file, int64_t size, int writable);
static inline void nf_unmap(char *address, int64_t size);

/* Advice, which a system may ignore. Addresses are those of pages. */
static inline void nf_drop_pages(const char *address, int64_t size);
static inline void nf_will_touch(const char *address, int64_t size);
static inline void nf_will_read(nf_file file, int64_t offset, int64_t size);

static inline int64_t nf_page_bytes(void);
static inline int64_t nf_memory_bytes(void);
static inline int64_t nf_resident_file_bytes(void); /* -1 where the system does not tell */
static inline int64_t nf_major_faults(void);        /* how often the process has waited for a page from storage */
static inline int64_t nf_nanoseconds(void);         /* since any fixed moment */

#ifdef _WIN32
#include "runtime/platform_windows.h"
#else
#include "runtime/platform_posix.h"
#endif

#endif
