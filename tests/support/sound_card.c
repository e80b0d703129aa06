/* A sound card's mixer as an ALSA control plugin, for the real amixer. Its values are kept in the file $MIXER.
 *
 * The volume is that of a Pi's headphone socket: hundredths of a dB, from -102.39 to +4.
 */
#define PIC
#include <alsa/asoundlib.h>
#include <alsa/control_external.h>

static const char *NAMES[] = {"PCM Playback Volume", "PCM Playback Switch", "Mic Playback Volume", "Speaker Playback Volume"};
static const unsigned DECIBELS[] = {SND_CTL_TLVT_DB_SCALE, 8, -10239, 1};
enum { VOLUME, SWITCH, MICROPHONE, NO_DECIBELS, COUNT };
static long values[COUNT];

static void load(void) {
    FILE *file = fopen(getenv("MIXER"), "r");
    for (int key = 0; key < COUNT && fscanf(file, "%ld", &values[key]) == 1; key++) {}
    fclose(file);
}

static int count(snd_ctl_ext_t *card) { return COUNT; }

static int list(snd_ctl_ext_t *card, unsigned key, snd_ctl_elem_id_t *id) {
    snd_ctl_elem_id_set_interface(id, SND_CTL_ELEM_IFACE_MIXER);
    snd_ctl_elem_id_set_name(id, NAMES[key]);
    return 0;
}

static snd_ctl_ext_key_t find(snd_ctl_ext_t *card, const snd_ctl_elem_id_t *id) {
    for (int key = 0; key < COUNT; key++)
        if (!strcmp(snd_ctl_elem_id_get_name(id), NAMES[key])) return key;
    return SND_CTL_EXT_KEY_NOT_FOUND;
}

static int attribute(snd_ctl_ext_t *card, snd_ctl_ext_key_t key, int *type, unsigned *access, unsigned *channels) {
    *type = key == SWITCH ? SND_CTL_ELEM_TYPE_BOOLEAN : SND_CTL_ELEM_TYPE_INTEGER;
    *access = SND_CTL_EXT_ACCESS_READWRITE | (key == VOLUME ? SND_CTL_EXT_ACCESS_TLV_READ : 0);
    *channels = 1;
    return 0;
}

static int range(snd_ctl_ext_t *card, snd_ctl_ext_key_t key, long *least, long *most, long *step) {
    *least = key == VOLUME ? -10239 : 0, *most = key == VOLUME ? 400 : 31, *step = 1;
    return 0;
}

static int get(snd_ctl_ext_t *card, snd_ctl_ext_key_t key, long *value) {
    *value = values[key];
    return 0;
}

static int set(snd_ctl_ext_t *card, snd_ctl_ext_key_t key, long *value) {
    FILE *file = fopen(getenv("MIXER"), "w");
    values[key] = *value;
    for (int each = 0; each < COUNT; each++) fprintf(file, "%ld ", values[each]);
    return fclose(file) ? -EIO : 1;
}

static int no_event(snd_ctl_ext_t *card, snd_ctl_elem_id_t *id, unsigned *mask) { return -EAGAIN; }

SND_CTL_PLUGIN_DEFINE_FUNC(card) {
    static const snd_ctl_ext_callback_t CALLBACKS = {
        .elem_count = count, .elem_list = list, .find_elem = find, .get_attribute = attribute,
        .get_integer_info = range, .read_integer = get, .write_integer = set, .read_event = no_event,
    };
    static snd_ctl_ext_t card = {.version = SND_CTL_EXT_VERSION, .poll_fd = -1, .callback = &CALLBACKS, .tlv.p = DECIBELS};
    load();
    int error = snd_ctl_ext_create(&card, name, mode);
    *handlep = card.handle;
    return error;
}
SND_CTL_PLUGIN_SYMBOL(card);
