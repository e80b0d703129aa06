// An Arduino sounds Vigil's alerts on an active buzzer, and a fault if Vigil falls silent.
#include "vigil_line.h"

const int BUZZER = 8, BUTTON = 2;
const unsigned long PATIENCE_MS = 3000;
// By level. An advisory sounds only as it begins.
const unsigned long ON_MS[] = {0, 150, 50, 300, 400, 80}, PERIOD_MS[] = {1, 300, 5050, 2000, 600, 120};

VigilLine line;
unsigned long heardAt, changedAt;
int sounding, asking;
bool wasPressed;

void setup() {
  Serial.begin(115200);
  pinMode(BUZZER, OUTPUT);
  pinMode(BUTTON, INPUT_PULLUP);
}

void loop() {
  while (Serial.available()) {
    if (vigil_take(&line, Serial.read())) heardAt = millis();
  }
  int level = line.acknowledged ? VIGIL_NONE : line.level;
  // Losing Vigil never ends a loud alert.
  if (millis() - heardAt > PATIENCE_MS && level < VIGIL_FAULT) level = VIGIL_FAULT;
  if (level != sounding || line.is_check > asking) changedAt = millis();
  sounding = level;
  asking = line.is_check;
  unsigned long since = millis() - changedAt;
  digitalWrite(BUZZER, since % PERIOD_MS[level] < ON_MS[level] && (level != VIGIL_ADVISORY || since < 600));

  bool isPressed = !digitalRead(BUTTON);
  if (isPressed && !wasPressed) Serial.print("$VIGIL,1,ACK*C6AE\r\n");
  wasPressed = isPressed;
}
