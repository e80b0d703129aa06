// Keeping the phone's screen on. Android's longest timeout is half an hour, and a locked phone hears no alert.

let wakeLock = null;
let isAskingForLock = false;

const keepsScreenOn = () => wakeLock?.released === false || (!navigator.audioSession && !byId("awake").paused);

// Browsers offer the lock only over HTTPS or on loopback, and drop it whenever the page is hidden.
async function keepScreenOn() {
  if (document.hidden || wakeLock?.released === false || isAskingForLock) return;
  isAskingForLock = true;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  isAskingForLock = false;
  if (!wakeLock) playVideo();
}

// Chromium and Firefox keep the screen on for a live video in view, even a muted one, which leaves the music alone.
// Safari wants one with sound, but an iPhone can be set never to lock.
function playVideo() {
  const video = byId("awake");
  if (!video.srcObject) {
    const canvas = Object.assign(document.createElement("canvas"), { width: 16, height: 16 });
    const pen = canvas.getContext("2d");
    video.srcObject = canvas.captureStream();
    setInterval(() => pen.fillRect(0, 0, 16, 16), 1000);
    pen.fillRect(0, 0, 16, 16);
  }
  video.play().catch(() => {});
}

// What this browser cannot do, in sentences.
function shortcomings() {
  return [
    canSound() ? "" : "This page is silent: tap anywhere to turn its sound on.",
    keepsScreenOn() || !canSound() ? "" : "This page cannot keep the screen on, and is silent once that locks. " +
      "On an iPhone, set Auto-Lock to Never.",
    navigator.audioSession ? "Turn silent mode off, or you will hear only loud alerts." : "",
  ].filter(Boolean);
}

function showAbilities() {
  const lacks = shortcomings();
  const vibration = canVibrate ? "" : "This browser cannot vibrate.";
  byId("enable").hidden = canSound();
  byId("phone").classList.toggle("silent", !canSound());
  byId("abilities").classList.toggle("lacking", lacks.length > 0);
  setText("abilities", (canSound() ? ["Alerts sound here. Keep this page in front.", ...lacks, vibration] : lacks).join(" ").trim());
}

document.addEventListener("click", keepScreenOn, { capture: true });
setInterval(() => audio && keepScreenOn(), 2000);
