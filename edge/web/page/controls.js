// The buttons that change what the device does, and the routines that they lead.

const ACTION_PATIENCE_MS = 2500;
const REPEAT_AFTER_MS = [0, 400, 900]; // One request that hangs must not lose an answer.
const CALM_MS = 3000; // After an alert, so that a second tap on it cannot land on another button.
const NOTICE_MS = 8000;
const UNREACHED = "That did not reach Vigil.";

let soundedAt = -Infinity;
let coveredAt = -Infinity;
let refusedAt = -Infinity;
let passedAt = -Infinity;
let isPaused = null;
let token = null;
let cues = null; // How many the device has given.

function within(milliseconds, request) {
  const asking = new AbortController();
  setTimeout(() => asking.abort(), milliseconds);
  return request(asking.signal);
}

async function act(route) {
  const headers = { "X-Vigil-Token": token, "X-Vigil-Request": Math.random().toString(36) };
  // Under the page's own referrer policy, some browsers would send a null Origin.
  const options = { method: "POST", headers, referrerPolicy: "origin" };
  let refusal = null;
  const attempt = async (delay) => {
    if (delay) await new Promise((done) => setTimeout(done, delay));
    return refusal ?? (await within(ACTION_PATIENCE_MS, (signal) => fetch(route, { ...options, signal }))).text();
  };
  refusal = await Promise.any(REPEAT_AFTER_MS.map(attempt)).catch(() => UNREACHED);
  refusedAt = performance.now();
  setText("refusal", refusal);
  if (refusal) byId("refusal").scrollIntoView({ block: "center" });
}

function acknowledge() {
  coveredAt = performance.now();
  if (outage) outage.acknowledged = true;
  act("acknowledge");
}

// An acknowledged alert in words. Its own reason would contradict a driver who has just answered.
function silenced(alert) {
  return `Silenced: ${alert.cause === "no_answer" ? "now blink, to show that your eyes are open" : alert.reason}`;
}

function showControls(alert, live, answers) {
  const now = performance.now();
  if (!byId("screen").hidden && !byId("acknowledge").hidden) coveredAt = now;
  for (const button of document.querySelectorAll("button:not(#acknowledge, #enable)")) {
    button.disabled = now - coveredAt < CALM_MS;
  }
  const isUnreached = byId("refusal").textContent === UNREACHED;
  if (isUnreached ? answers && now - refusedAt > CALM_MS : now - refusedAt > NOTICE_MS) setText("refusal", "");
  byId("drives").hidden = !live.has_drives;
  showPause(alert, live);
  showCalibration(live.calibration);
  if (cues !== null && live.cues && live.cues !== cues) {
    playCue(live.cue);
    if (live.cue === "passed") passedAt = now;
  }
  cues = live.cues ?? null;
}

function showPause(alert, live) {
  const isSounding = alert && alert.level !== "none" && !alert.acknowledged;
  if (isSounding) soundedAt = performance.now();
  if (isPaused !== null && live.paused !== isPaused && !isSounding) playCue(live.paused ? "paused" : "unpaused");
  isPaused = live.paused ?? null;
  const isOffered = live.can_pause && !outage && alert?.cause !== "calibrating" && performance.now() - soundedAt > CALM_MS;
  for (const id of ["pause", "screen-pause"]) {
    byId(id).hidden = !isOffered;
    setText(id, isPaused ? "End the pause" : "Pause");
  }
}

function showCalibration(calibration) {
  byId("calibration").hidden = !calibration;
  if (!calibration) return;
  const { phase, text } = calibration;
  const isRunning = ["waiting", "leading", "ended"].includes(phase);
  byId("calibration").dataset.phase = phase;
  setText("prompt", text);
  setText("left", calibration.seconds_left === null ? "" : `${calibration.seconds_left} s to go`);
  byId("about").hidden = byId("fit-test").hidden = isRunning;
  byId("cancel").hidden = !isRunning || phase === "ended";
  byId("forget").hidden = isRunning || !calibration.has_profile;
}

byId("acknowledge").addEventListener("click", acknowledge);
for (const id of ["pause", "screen-pause"]) byId(id).addEventListener("click", () => act(isPaused ? "acknowledge" : "pause"));
byId("cancel").addEventListener("click", () => act("calibration/cancel"));
byId("forget").addEventListener("click", () => act("profile/forget"));
byId("fit-test").addEventListener("click", () => act("fit-test/start"));
