// The buttons that change what the device does, and the routines that they lead.

const ACTION_PATIENCE_MS = 2500;
const CALM_MS = 3000; // After an alert, so that a second tap on it cannot stop the monitoring.

let soundedAt = -Infinity;
let answeredAt = -Infinity;
let isPaused = false;
let token = null;
let cues = null; // How many sounds the device has led with.

function within(milliseconds, request) {
  const asking = new AbortController();
  setTimeout(() => asking.abort(), milliseconds);
  return request(asking.signal);
}

async function act(route) {
  // Under the page's own referrer policy, some browsers would send a null Origin.
  const options = { method: "POST", headers: { "X-Vigil-Token": token }, referrerPolicy: "origin" };
  try {
    const answer = await within(ACTION_PATIENCE_MS, (signal) => fetch(route, { ...options, signal }));
    setText("refusal", await answer.text());
    setTimeout(setText, 8000, "refusal", "");
  } catch {
    setText("refusal", "That did not reach Vigil.");
  }
  if (byId("refusal").textContent) byId("refusal").scrollIntoView({ block: "center" });
}

function acknowledge() {
  answeredAt = performance.now();
  if (outage) outage.acknowledged = true;
  act("acknowledge");
}

function showPause(alert, live) {
  const isSounding = alert && alert.level !== "none" && !alert.acknowledged;
  if (isSounding) soundedAt = performance.now();
  const wasPaused = isPaused;
  isPaused = alert?.cause === "paused";
  if (isPaused !== wasPaused && !isSounding) play(isPaused ? "paused" : "unpaused");
  const isOffered = live?.can_pause && alert?.cause !== "calibrating" && performance.now() - soundedAt > CALM_MS;
  for (const id of ["pause", "screen-pause"]) {
    byId(id).hidden = !isOffered;
    setText(id, isPaused ? "End the pause" : "Pause");
  }
}

function lead(route) {
  if (performance.now() - answeredAt < CALM_MS) return;
  if (audio?.state !== "running") enableSound(); // With closed eyes, the beep is all that the driver has.
  act(route);
}

function showCalibration(calibration) {
  byId("calibration").hidden = !calibration;
  if (!calibration) return;
  const { phase, text } = calibration;
  const isRunning = phase === "leading" || phase === "ended";
  if (cues !== null && calibration.cues > cues) play(calibration.cue);
  cues = calibration.cues;
  byId("calibration").dataset.phase = phase;
  setText("prompt", text);
  setText("left", calibration.seconds_left === null ? "" : `${calibration.seconds_left} s to go`);
  byId("about").hidden = byId("fit-test").hidden = byId("start").hidden = isRunning;
  byId("cancel").hidden = phase !== "leading";
  byId("forget").hidden = isRunning || !calibration.has_profile;
}

byId("acknowledge").addEventListener("click", acknowledge);
for (const id of ["pause", "screen-pause"]) byId(id).addEventListener("click", () => act(isPaused ? "acknowledge" : "pause"));
byId("cancel").addEventListener("click", () => act("calibration/cancel"));
byId("forget").addEventListener("click", () => act("profile/forget"));
byId("fit-test").addEventListener("click", () => lead("fit-test/start"));
byId("start").addEventListener("click", () => lead("calibration/start"));
