"use strict";
// Sound, vibration and the screen's wake lock. The server joins the page's scripts into one, with this first.

const PITCH_HZ = 2000;
const CHECK_PITCH_HZ = 1000;
const EDGE_SECONDS = 0.004;
const LOUD = ["warning", "alarm", "critical"];

const byId = (id) => document.getElementById(id);
let beeps = null; // By name: seconds on, seconds off, and how many times (null for ever), as the device has them.
let audio = null;
let wakeLock = null;
let canVibrate = false;
let playing = null;
let sounded = "none";
let vibrateAt = 0;
let outage = null; // While the page has lost the device: whether that has been acknowledged here.

// Unchanged text is left alone, or a screen reader would say it again.
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// The device's alert, or our own while it is `lost` (the reason). Losing it never ends a loud alert.
function standing(alert, lost, answers) {
  if (!lost || (answers && alert?.level === "fault")) outage = null;
  else outage ??= { acknowledged: false };
  if (!outage) return alert;
  const wasLoud = LOUD.includes(alert?.level) && !alert.acknowledged;
  return { level: wasLoud ? alert.level : "fault", reason: wasLoud ? `${alert.reason}; ${lost}` : lost, ...outage };
}

// The audio thread repeats it, so it goes on when the browser slows the page's timers.
function play(name) {
  if (!audio || !beeps) return null;
  const [on, off, count] = beeps[name];
  const buffer = audio.createBuffer(1, Math.round((on + off) * audio.sampleRate), audio.sampleRate);
  const samples = buffer.getChannelData(0);
  const pitch = name === "check" ? CHECK_PITCH_HZ : PITCH_HZ;
  for (let index = 0, t = 0; t < on; t = ++index / audio.sampleRate) {
    samples[index] = Math.sin(2 * Math.PI * pitch * t) * Math.min(1, t / EDGE_SECONDS, (on - t) / EDGE_SECONDS);
  }
  const source = new AudioBufferSourceNode(audio, { buffer, loop: true });
  source.connect(audio.destination);
  source.start();
  if (count !== null) source.stop(audio.currentTime + count * (on + off));
  vibrate(name);
  return source;
}

function vibrate(name) {
  const [on, off, count] = beeps[name];
  const times = count ?? Math.ceil(1 / (on + off));
  if (canVibrate) navigator.vibrate(Array(times).fill([on * 1000, off * 1000]).flat());
  vibrateAt = count === null ? performance.now() + times * (on + off) * 1000 : Infinity;
}

function sound(alert) {
  if (!audio || !beeps) return;
  const isQuiet = !alert || alert.level === "none" || alert.acknowledged;
  const name = isQuiet ? "none" : alert.cause in beeps ? alert.cause : alert.level;
  const key = name === "check" ? `check at ${alert.t}` : name; // A second asking must sound too.
  if (key !== sounded) {
    playing?.stop();
    if (playing && canVibrate) navigator.vibrate(0);
    [playing, sounded] = [name === "none" ? null : play(name), key];
  } else if (playing && performance.now() >= vibrateAt) {
    vibrate(name);
  }
  showAbilities();
}

function showAbilities() {
  const isSounding = audio?.state === "running";
  const lacks = [
    isSounding ? "" : "The browser has stopped the sound: tap the button again.",
    canVibrate ? "" : "This browser cannot vibrate.",
    wakeLock?.released === false ? "" : "This page cannot keep the screen on, and may fall silent when that goes off: " +
      "set the phone's screen timeout to never.",
  ].filter(Boolean);
  byId("enable").hidden = isSounding;
  byId("abilities").classList.toggle("lacking", lacks.length > 0);
  setText("abilities", [isSounding ? "Alerts sound here. Keep this page in front." : "", ...lacks].join(" ").trim());
}

// Browsers offer the lock only over HTTPS or on loopback, and drop it whenever the page is hidden.
async function keepScreenOn() {
  if (!audio || document.hidden || wakeLock?.released === false) return;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

// Only a tap may start sound.
async function enableSound() {
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // Or an iPhone's mute switch would silence it.
  audio ??= new AudioContext();
  audio.resume();
  canVibrate = navigator.vibrate?.(0) ?? false;
  play("test");
  await keepScreenOn();
  showAbilities();
}

byId("enable").addEventListener("click", enableSound);
document.addEventListener("visibilitychange", () => {
  audio?.resume();
  keepScreenOn();
});
