/* platform.h for Windows 10 and later. */
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>

#define NF_MAPS_PIN_FILES 1 /* while it is mapped, no program can replace, shorten or delete a file */

static inline int nf_last_failure(void) {
    switch (GetLastError()) {
    case ERROR_FILE_NOT_FOUND:
    case ERROR_PATH_NOT_FOUND:
    case ERROR_BAD_NETPATH:
    case ERROR_INVALID_NAME: return -ENOENT;
    case ERROR_ACCESS_DENIED: return -EACCES;
    case ERROR_SHARING_VIOLATION:
    case ERROR_LOCK_VIOLATION: return -EBUSY;
    case ERROR_INVALID_HANDLE: return -EBADF;
    default: return -EIO;
    }
}

/* Others may write meanwhile, as an acquisition program does. */
static inline nf_file nf_open_with(const char *path, DWORD access, DWORD flags) {
    HANDLE handle = CreateFileW((const wchar_t *)path, access, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
                                NULL, OPEN_EXISTING, flags, NULL);
    return handle == INVALID_HANDLE_VALUE ? nf_last_failure() : (nf_file)handle;
}

/* Without this flag, the reads of several threads would take turns. */
static inline nf_file nf_open(const char *path) { return nf_open_with(path, GENERIC_READ, FILE_FLAG_OVERLAPPED); }
static inline void nf_close(nf_file file) { CloseHandle((HANDLE)file); }

static inline uint64_t nf_joined(DWORD high, DWORD low) { return (uint64_t)high << 32 | low; }

/* This opens the file, since the entry in its folder lags behind while it is written. */
static inline int nf_describe(const char *path, nf_status *status) {
    BY_HANDLE_FILE_INFORMATION found;
    nf_file file = nf_open_with(path, FILE_READ_ATTRIBUTES, FILE_FLAG_BACKUP_SEMANTICS);
    if (file < 0) return (int)file;
    int failure = GetFileInformationByHandle((HANDLE)file, &found) ? 0 : nf_last_failure();
    nf_close(file);
    if (failure) return failure;
    uint64_t since_1601 = nf_joined(found.ftLastWriteTime.dwHighDateTime, found.ftLastWriteTime.dwLowDateTime);
    status->modified = status->changed = (int64_t)((since_1601 - UINT64_C(116444736000000000)) * 100);
    status->size = (int64_t)nf_joined(found.nFileSizeHigh, found.nFileSizeLow);
    status->inode = (int64_t)nf_joined(found.nFileIndexHigh, found.nFileIndexLow);
    status->regular = !(found.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY);
    return 0;
}

static inline int64_t nf_read_at(nf_file file, char *copy, int64_t count, int64_t offset) {
    HANDLE handle = (HANDLE)file, finished = CreateEventW(NULL, TRUE, FALSE, NULL);
    if (finished == NULL) return nf_last_failure();
    int64_t done = 0;
    for (DWORD got = 1; got && done < count; done += got) {
        OVERLAPPED request = {.hEvent = finished};
        request.Offset = (DWORD)(offset + done);
        request.OffsetHigh = (DWORD)((offset + done) >> 32);
        DWORD wanted = (DWORD)(count - done < 1 << 30 ? count - done : 1 << 30);
        int begun = ReadFile(handle, copy + done, wanted, NULL, &request) || GetLastError() == ERROR_IO_PENDING;
        if (begun && GetOverlappedResult(handle, &request, &got, TRUE)) continue;
        if (GetLastError() != ERROR_HANDLE_EOF) done = nf_last_failure();
        break;
    }
    CloseHandle(finished);
    return done;
}

static inline char *nf_map(nf_file file, int64_t size, int writable) {
    HANDLE section = CreateFileMappingW((HANDLE)file, NULL, writable ? PAGE_WRITECOPY : PAGE_READONLY, 0, 0, NULL);
    if (section == NULL) return NULL;
    char *address = MapViewOfFile(section, writable ? FILE_MAP_COPY : FILE_MAP_READ, 0, 0, (SIZE_T)size);
    CloseHandle(section);
    return address;
}

static inline void nf_unmap(char *address, int64_t size) { UnmapViewOfFile(address); }

/* Unlocking pages that are not locked takes them out of the working set. */
static inline void nf_drop_pages(const char *address, int64_t size) { VirtualUnlock((void *)address, (SIZE_T)size); }

/* The system's cache reads ahead by itself, and no map outlives the read that made it. */
static inline void nf_will_touch(const char *address, int64_t size) {}
static inline void nf_will_read(nf_file file, int64_t offset, int64_t size) {}
static inline int64_t nf_major_faults(void) { return 0; }

static inline int64_t nf_page_bytes(void) {
    SYSTEM_INFO system;
    GetSystemInfo(&system);
    return system.dwPageSize;
}

static inline int64_t nf_memory_bytes(void) {
    MEMORYSTATUSEX memory = {.dwLength = sizeof memory};
    GlobalMemoryStatusEx(&memory);
    return (int64_t)memory.ullTotalPhys;
}

static inline int64_t nf_resident_file_bytes(void) { return -1; }

static inline int64_t nf_nanoseconds(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (int64_t)((double)ticks.QuadPart * 1e9 / (double)rate.QuadPart);
}

typedef SRWLOCK nf_mutex;
typedef CONDITION_VARIABLE nf_condition;
typedef HANDLE nf_thread;
#define NF_MUTEX SRWLOCK_INIT
#define NF_CONDITION CONDITION_VARIABLE_INIT
#define NF_THREAD_FUNCTION(name) static DWORD WINAPI name(void *unused)

static inline void nf_lock(nf_mutex *mutex) { AcquireSRWLockExclusive(mutex); }
static inline int nf_try_lock(nf_mutex *mutex) { return TryAcquireSRWLockExclusive(mutex); }
static inline void nf_unlock(nf_mutex *mutex) { ReleaseSRWLockExclusive(mutex); }
static inline void nf_wake_all(nf_condition *condition) { WakeAllConditionVariable(condition); }

static inline void nf_wait(nf_condition *condition, nf_mutex *mutex) {
    SleepConditionVariableSRW(condition, mutex, INFINITE, 0);
}

static inline void nf_join(nf_thread thread) {
    WaitForSingleObject(thread, INFINITE);
    CloseHandle(thread);
}

static inline int nf_start_thread(nf_thread *thread, LPTHREAD_START_ROUTINE work) {
    *thread = CreateThread(NULL, NF_STACK_BYTES, work, NULL, STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    return *thread != NULL;
}

static inline void nf_around_fork(void (*before)(void), void (*after)(void)) {}
