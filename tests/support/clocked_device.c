/* A sound device as an ALSA plugin, which plays mono at 8 kHz by the monotonic clock, and underruns as a real one does.
 *
 * Each run without a gap leaves OPENED-RUN.raw in its `folder`, and OPENED-RUN.started with the time of its start.
 */
#define PIC
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <sys/timerfd.h>

enum { RATE = 8000 };
typedef struct { snd_pcm_ioplug_t io; char folder[400]; double opened, started; long written; int runs, raw; } Device;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static int create(Device *device, const char *suffix) {
    char path[500];
    snprintf(path, sizeof path, "%s/%016.0f-%06d.%s", device->folder, device->opened * 1e6, device->runs, suffix);
    return open(path, O_WRONLY | O_CREAT, 0644);
}

static int prepare(snd_pcm_ioplug_t *io) {
    Device *device = io->private_data;
    if (device->runs++) close(device->raw);
    device->raw = create(device, "raw"), device->started = 0, device->written = 0;
    return 0;
}

static int start(snd_pcm_ioplug_t *io) {
    Device *device = io->private_data;
    int file = create(device, "started");
    dprintf(file, "%f", device->started = now());
    return close(file);
}

static int stop(snd_pcm_ioplug_t *io) { return 0; }

static snd_pcm_sframes_t pointer(snd_pcm_ioplug_t *io) {
    Device *device = io->private_data;
    long played = device->started ? (now() - device->started) * RATE : 0;
    return played > device->written ? -EPIPE : played;
}

static snd_pcm_sframes_t transfer(
    snd_pcm_ioplug_t *io, const snd_pcm_channel_area_t *areas, snd_pcm_uframes_t offset, snd_pcm_uframes_t size) {
    Device *device = io->private_data;
    device->written += size;
    return write(device->raw, (short *)areas->addr + offset, 2 * size) / 2;
}

static int revents(snd_pcm_ioplug_t *io, struct pollfd *polled, unsigned count, unsigned short *events) {
    long long ticks;
    *events = read(io->poll_fd, &ticks, sizeof ticks) > 0 ? POLLOUT : 0;
    return 0;
}

SND_PCM_PLUGIN_DEFINE_FUNC(clocked) {
    static const snd_pcm_ioplug_callback_t CALLBACKS = {
        .prepare = prepare, .start = start, .stop = stop, .pointer = pointer, .transfer = transfer, .poll_revents = revents,
    };
    static const unsigned ACCESS[] = {SND_PCM_ACCESS_RW_INTERLEAVED, SND_PCM_ACCESS_MMAP_INTERLEAVED};
    static const unsigned FORMAT[] = {SND_PCM_FORMAT_S16_LE};
    struct itimerspec tick = {{0, 10000000}, {0, 10000000}};
    Device *device = calloc(1, sizeof *device);
    snd_pcm_ioplug_t *io = &device->io;
    snd_config_t *node;
    const char *folder;
    if (snd_config_search(conf, "folder", &node) || snd_config_get_string(node, &folder)) return -EINVAL;
    snprintf(device->folder, sizeof device->folder, "%s", folder);
    device->opened = now();
    *io = (snd_pcm_ioplug_t){
        .version = SND_PCM_IOPLUG_VERSION, .name = "clocked", .flags = SND_PCM_IOPLUG_FLAG_BOUNDARY_WA,
        .poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK), .poll_events = POLLIN,
        .callback = &CALLBACKS, .private_data = device,
    };
    timerfd_settime(io->poll_fd, 0, &tick, NULL);
    int error = snd_pcm_ioplug_create(io, name, stream, mode);
    if (error) return error;
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_ACCESS, 2, ACCESS);
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_FORMAT, 1, FORMAT);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_CHANNELS, 1, 1);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_RATE, RATE, RATE);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 160, 8000);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIODS, 2, 64);
    *pcmp = io->pcm;
    return 0;
}
SND_PCM_PLUGIN_SYMBOL(clocked);
