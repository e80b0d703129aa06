// Hearing from the device. Alerts are pushed, and all is polled too, so that no one request that hangs can lose one.

const POLL_MS = 200;
const PATIENCE_MS = 2500;
const LOST_AFTER_MS = 3000;
const RECONNECT_MS = 500;

let latest = null;
let problem = null; // Why the last poll failed.
let heardAt = performance.now(); // From a device whose loop runs.
let answeredByDeviceAt = -Infinity;

// Takes a snapshot, or the part of one that is pushed. A slow answer must not undo a later one.
function receive(live) {
  const isOutdated = live.run === latest?.run && live.sequence < latest.sequence;
  answeredByDeviceAt = performance.now();
  if (isOutdated) return;
  if (live.electrodes) showSignal(live);
  latest = { ...latest, ...live };
  [token, beeps] = [live.token, live.beeps];
  if (!live.stalled) heardAt = performance.now();
}

function refresh() {
  const answers = performance.now() - answeredByDeviceAt < LOST_AFTER_MS;
  const lost = answers ? null : problem ?? (latest ? "no connection to Vigil" : "connecting");
  const live = lost ? { ...latest, state: "unknown", perclos: null, battery: null, reason: lost, calibration: null } : latest;
  const alert = standing(latest?.alert, performance.now() - heardAt > LOST_AFTER_MS ? live.reason : null, answers);
  sound(alert);
  if (lost) showNoSignal();
  showEstimate(live);
  showAlert(alert, live);
  showControls(alert, live, answers);
  showAbilities();
  showScreen(alert, live);
}

async function poll() {
  try {
    const answer = await within(PATIENCE_MS, (signal) => fetch(`live.json${location.search}`, { signal }));
    problem = answer.status === 403 ? "Vigil has a new token: open the address that it printed" : null;
    if (answer.ok) receive(await answer.json());
  } catch {
    problem = "no connection to Vigil";
  }
  setTimeout(poll, POLL_MS);
  refresh();
}

// The device sends something every second, so a stream that falls silent is opened again.
function listen() {
  const events = new EventSource(`events${location.search}`);
  let timer = null;
  const reopenIn = (milliseconds) => {
    clearTimeout(timer);
    timer = setTimeout(() => (events.close(), listen()), milliseconds);
  };
  events.onmessage = (event) => {
    reopenIn(PATIENCE_MS);
    receive(JSON.parse(event.data));
    refresh();
  };
  events.onerror = () => reopenIn(RECONNECT_MS);
  reopenIn(PATIENCE_MS);
}

if (isDriving() || soundedBeforeReload()) startAudio();
document.addEventListener("visibilitychange", refresh); // A phone that wakes must not show the old picture.
setInterval(refresh, 2 * POLL_MS);
listen();
poll();
