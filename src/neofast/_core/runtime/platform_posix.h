/* platform.h for Linux and macOS. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define NF_MAPS_PIN_FILES 0

static inline int64_t nf_from_timespec(struct timespec time) {
    return (int64_t)((uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec);
}

static inline int nf_describe(const char *path, nf_status *status) {
    struct stat found;
    if (stat(path, &found)) return -errno;
#ifdef __APPLE__
    struct timespec modified = found.st_mtimespec, changed = found.st_ctimespec;
#else
    struct timespec modified = found.st_mtim, changed = found.st_ctim;
#endif
    *status = (nf_status){found.st_size, (int64_t)found.st_ino, nf_from_timespec(modified), nf_from_timespec(changed),
                          S_ISREG(found.st_mode)};
    return 0;
}

static inline nf_file nf_open(const char *path) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    return descriptor < 0 ? -errno : descriptor;
}

static inline void nf_close(nf_file file) { close((int)file); }

static inline int64_t nf_read_at(nf_file file, char *copy, int64_t count, int64_t offset) {
    int64_t done = 0;
    while (done < count) {
        ssize_t got = pread((int)file, copy + done, count - done < 1 << 30 ? count - done : 1 << 30, offset + done);
        if (got == 0) break;
        if (got > 0) done += got;
        else if (errno != EINTR) return -errno;
    }
    return done;
}

static inline char *nf_map(nf_file file, int64_t size, int writable) {
    void *address = writable ? mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE, (int)file, 0)
                             : mmap(NULL, size, PROT_READ, MAP_SHARED, (int)file, 0);
    return address == MAP_FAILED ? NULL : address;
}

static inline void nf_unmap(char *address, int64_t size) { munmap(address, size); }
static inline void nf_drop_pages(const char *address, int64_t size) { madvise((void *)address, size, MADV_DONTNEED); }
static inline void nf_will_touch(const char *address, int64_t size) { madvise((void *)address, size, MADV_WILLNEED); }

static inline int64_t nf_major_faults(void) {
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) ? -1 : usage.ru_majflt;
}

static inline void nf_will_read(nf_file file, int64_t offset, int64_t size) {
#ifdef __APPLE__
    fcntl((int)file, F_RDADVISE, &(struct radvisory){.ra_offset = offset, .ra_count = (int)size});
#else
    posix_fadvise((int)file, offset, size, POSIX_FADV_WILLNEED);
#endif
}

static inline int64_t nf_page_bytes(void) { return sysconf(_SC_PAGESIZE); }
static inline int64_t nf_memory_bytes(void) { return sysconf(_SC_PHYS_PAGES) * nf_page_bytes(); }

static inline int64_t nf_resident_file_bytes(void) {
    char text[160];
    long long pages;
    int descriptor = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return -1;
    ssize_t length = read(descriptor, text, sizeof text - 1);
    close(descriptor);
    text[length > 0 ? length : 0] = 0;
    return sscanf(text, "%*s %*s %lld", &pages) == 1 && pages > 0 ? pages * nf_page_bytes() : -1;
}

static inline int64_t nf_nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return nf_from_timespec(now);
}

typedef pthread_mutex_t nf_mutex;
typedef pthread_cond_t nf_condition;
typedef pthread_t nf_thread;
#define NF_MUTEX PTHREAD_MUTEX_INITIALIZER
#define NF_CONDITION PTHREAD_COND_INITIALIZER
#define NF_THREAD_FUNCTION(name) static void *name(void *unused)

static inline void nf_lock(nf_mutex *mutex) { pthread_mutex_lock(mutex); }
static inline int nf_try_lock(nf_mutex *mutex) { return !pthread_mutex_trylock(mutex); }
static inline void nf_unlock(nf_mutex *mutex) { pthread_mutex_unlock(mutex); }
static inline void nf_wait(nf_condition *condition, nf_mutex *mutex) { pthread_cond_wait(condition, mutex); }
static inline void nf_wake_all(nf_condition *condition) { pthread_cond_broadcast(condition); }
static inline void nf_join(nf_thread thread) { pthread_join(thread, NULL); }

/* The new thread blocks signals, so that Ctrl-C reaches Python. Returns whether it started. */
static inline int nf_start_thread(nf_thread *thread, void *(*work)(void *)) {
    sigset_t blocked, before;
    pthread_attr_t attributes;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGBUS);
    sigdelset(&blocked, SIGSEGV);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, NF_STACK_BYTES);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    int started = !pthread_create(thread, &attributes, work, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return started;
}

static inline void nf_around_fork(void (*before)(void), void (*after)(void)) { pthread_atfork(before, after, after); }
