/* Preloaded into a writer: logs each write to the file RECORDED_FILE, and each sync of it, to RECORDING.
   A record is a kind, an offset and a length, as three int64, and then the bytes. See power_loss.py. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { WRITE, DURABLE_WRITE, SYNC };

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int is_recorded(int fd) {
    struct stat own, wanted;
    const char *path = getenv("RECORDED_FILE");
    return path && !fstat(fd, &own) && !stat(path, &wanted) && own.st_ino == wanted.st_ino &&
           own.st_dev == wanted.st_dev;
}

static void record(int64_t kind, int64_t offset, const void *data, int64_t length) {
    int64_t header[] = {kind, offset, length};
    struct iovec parts[] = {{header, sizeof header}, {(void *)data, length}};
    int log = open(getenv("RECORDING"), O_WRONLY | O_APPEND | O_CREAT, 0600);
    if (syscall(SYS_writev, log, parts, 2) != (long)sizeof header + length) abort();
    close(log);
}

static ssize_t written(int fd, const struct iovec *parts, int count, int64_t offset, ssize_t total) {
    if (total <= 0 || !is_recorded(fd)) return total;
    if (offset < 0) offset = lseek(fd, 0, SEEK_CUR) - total;
    int64_t kind = fcntl(fd, F_GETFL) & O_DSYNC ? DURABLE_WRITE : WRITE, left = total;
    for (int i = 0; i < count && left; i++) {
        int64_t length = (int64_t)parts[i].iov_len < left ? (int64_t)parts[i].iov_len : left;
        record(kind, offset, parts[i].iov_base, length);
        offset += length;
        left -= length;
    }
    return total;
}

static int synced(int fd, int failed) {
    if (!failed && is_recorded(fd)) record(SYNC, 0, NULL, 0);
    return failed;
}

#define ONE_PART &(struct iovec){(void *)data, length}, 1

ssize_t write(int fd, const void *data, size_t length) {
    return written(fd, ONE_PART, -1, REAL(write)(fd, data, length));
}
ssize_t pwrite(int fd, const void *data, size_t length, off_t at) {
    return written(fd, ONE_PART, at, REAL(pwrite)(fd, data, length, at));
}
ssize_t pwrite64(int fd, const void *data, size_t length, off64_t at) {
    return written(fd, ONE_PART, at, REAL(pwrite64)(fd, data, length, at));
}
ssize_t writev(int fd, const struct iovec *parts, int count) {
    return written(fd, parts, count, -1, REAL(writev)(fd, parts, count));
}
ssize_t pwritev(int fd, const struct iovec *parts, int count, off_t at) {
    return written(fd, parts, count, at, REAL(pwritev)(fd, parts, count, at));
}
ssize_t pwritev64(int fd, const struct iovec *parts, int count, off64_t at) {
    return written(fd, parts, count, at, REAL(pwritev64)(fd, parts, count, at));
}
int fsync(int fd) { return synced(fd, REAL(fsync)(fd)); }
int fdatasync(int fd) { return synced(fd, REAL(fdatasync)(fd)); }
