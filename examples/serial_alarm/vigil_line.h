// Reads Vigil's serial line, a byte at a time. docs/outputs.md describes the frames. It needs no library.
#pragma once
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum VigilLevel { VIGIL_NONE, VIGIL_ADVISORY, VIGIL_FAULT, VIGIL_WARNING, VIGIL_ALARM, VIGIL_CRITICAL };

// Start it as all zeros. The first three fields are those of the last valid frame.
struct VigilLine {
  enum VigilLevel level;
  uint8_t acknowledged, is_check;  // 2 at a check's second asking.
  uint8_t check_follows, length;
  char text[80];
};

static uint16_t vigil_crc(const char *text) {
  uint16_t crc = 0xFFFF;
  for (; *text; text++) {
    crc ^= (uint16_t)(uint8_t)*text << 8;
    for (int bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  }
  return crc;
}

static int vigil_parse(struct VigilLine *line) {
  static const char *const levels[] = {"none", "advisory", "fault", "warning", "alarm", "critical"};
  char *body = line->text + 1, *star = strchr(line->text, '*'), *end;
  if (line->text[0] != '$' || !star) return 0;
  *star = 0;
  if (strtoul(star + 1, &end, 16) != vigil_crc(body) || end != star + 5 || strncmp(body, "VIGIL,1,", 8)) return 0;
  if (!strcmp(body + 8, "CHECK")) line->check_follows = 1;
  if (!strcmp(body + 8, "AGAIN")) line->check_follows = 2;

  char *last = strrchr(body, ',');
  *last = 0;
  const char *level = strrchr(body, ',') + 1;
  for (int known = VIGIL_NONE; known <= VIGIL_CRITICAL; known++) {
    if (strcmp(level, levels[known])) continue;
    line->level = (enum VigilLevel)known;
    line->acknowledged = last[1] == '1';
    line->is_check = line->check_follows;
    line->check_follows = 0;
    return 1;
  }
  return 0;
}

// Gives 1 if that byte ends a valid frame of the state.
static int vigil_take(struct VigilLine *line, char byte) {
  if (byte == '$') line->length = 0;
  if (byte != '\n') {
    if (line->length < sizeof line->text - 1) line->text[line->length++] = byte;
    return 0;
  }
  line->text[line->length] = 0;
  line->length = 0;
  return vigil_parse(line);
}
