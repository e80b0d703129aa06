/* Preloaded, this answers for the kernel's GPIO character devices, so that the real libgpiod can be used without them.
 *
 * Each /dev/gpiochipN is the file $GPIO_CHIPS/gpiochipN, which holds its label. A claimed line is the file
 * gpiochipN-LINE beside it: for an output, a log of its levels; for an input, a FIFO that carries its edge events.
 * An input reads low while there is a file gpiochipN-LINE.low.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define IS_CHIP(path) (strncmp(path, "/dev/gpiochip", 13) == 0)

DIR *opendir(const char *path) { return REAL(opendir)(strcmp(path, "/dev") ? path : getenv("GPIO_CHIPS")); }

/* libgpiod wants a character device of the gpio subsystem. Its wheels call the first two. */
int __xstat(int version, const char *path, struct stat *found) { return stat(path, found); }
int __lxstat(int version, const char *path, struct stat *found) { return lstat(path, found); }
int stat(const char *path, struct stat *found) { return REAL(stat)(IS_CHIP(path) ? "/dev/null" : path, found); }
int lstat(const char *path, struct stat *found) { return REAL(lstat)(IS_CHIP(path) ? "/dev/null" : path, found); }

char *realpath(const char *path, char *real) {
    if (strcmp(path, "/sys/dev/char/1:3/subsystem"))
        return REAL(realpath)(path, real);
    return real ? strcpy(real, "/sys/bus/gpio") : strdup("/sys/bus/gpio");
}

int open(const char *path, int flags, ...) {
    char moved[PATH_MAX];
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (!IS_CHIP(path))
        return REAL(open)(path, flags, mode);
    snprintf(moved, sizeof moved, "%s%s", getenv("GPIO_CHIPS"), path + 4);
    return REAL(open)(moved, flags, mode);
}

static int log_level(int line, int level) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return dprintf(line, "%.4f %d\n", now.tv_sec + now.tv_nsec / 1e9, level) < 0 ? -1 : 0;
}

static int claim(int chip, struct gpio_v2_line_request *request) {
    char link[32], path[PATH_MAX] = "", *end;
    int is_output = request->config.flags & GPIO_V2_LINE_FLAG_OUTPUT, level = 0, debounce = 0;
    snprintf(link, sizeof link, "/proc/self/fd/%d", chip);
    end = path + readlink(link, path, sizeof path - 32);
    end += sprintf(end, "-%u", request->offsets[0]);
    for (unsigned k = 0; k < request->config.num_attrs; k++) {
        struct gpio_v2_line_attribute *attribute = &request->config.attrs[k].attr;
        if (attribute->id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES) level = attribute->values & 1;
        if (attribute->id == GPIO_V2_LINE_ATTR_ID_DEBOUNCE) debounce = attribute->debounce_period_us;
    }
    if (!is_output) mkfifo(path, 0644);
    request->fd = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    if (flock(request->fd, LOCK_EX | LOCK_NB)) {
        close(request->fd);
        errno = EBUSY;
        return -1;
    }
    if (is_output) return log_level(request->fd, level);
    strcpy(end, ".settings");
    int settings = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644);
    dprintf(settings, "%llu %d", request->config.flags, debounce);
    return close(settings);
}

static int is_grounded(int line) {
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", line);
    strcpy(path + readlink(link, path, sizeof path - 8), ".low");
    return access(path, F_OK) == 0;
}

int ioctl(int descriptor, unsigned long request, void *argument) {
    struct gpiochip_info *chip = argument;
    struct gpio_v2_line_values *values = argument;
    switch ((unsigned)request) {
    case GPIO_GET_CHIPINFO_IOCTL:
        strcpy(chip->name, "gpiochip");
        chip->lines = 54;
        return pread(descriptor, chip->label, sizeof chip->label - 1, 0) < 0 ? -1 : 0;
    case GPIO_V2_GET_LINEINFO_IOCTL:
        return 0;
    case GPIO_V2_GET_LINE_IOCTL:
        return claim(descriptor, argument);
    case GPIO_V2_LINE_SET_VALUES_IOCTL:
        return log_level(descriptor, values->bits & 1);
    case GPIO_V2_LINE_GET_VALUES_IOCTL:
        values->bits = !is_grounded(descriptor);
        return 0;
    }
    return REAL(ioctl)(descriptor, request, argument);
}
