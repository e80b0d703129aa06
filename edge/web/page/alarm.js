"use strict";
// Sound and vibration. The server joins the page's scripts into one, with this first.

const PITCH_HZ = 2000;
const CHECK_PITCH_HZ = 1000;
const EDGE_SECONDS = 0.004;
// As on the device: a tone too low to hear, without which a Bluetooth speaker, and the browser's own output, sleep.
const FLOOR_HZ = 25;
const FLOOR_AMPLITUDE = 0.003;
const WAKING_SECONDS = 1;
const FROZEN_MS = 2000;
const RETRY_AUDIO_MS = 1000;
const LOUD = ["warning", "alarm", "critical"];

const byId = (id) => document.getElementById(id);
let beeps = null; // By name: seconds on, seconds off, and how many times (null for ever), as the device has them.
let audio = null;
let audioClock = { seconds: 0, changedAt: 0 };
let retryAudioAt = 0;
let canVibrate = false;
let playing = { key: "none", source: null };
let cueSource = null;
let vibrating = { key: "none", againAt: Infinity };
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

// After a call, an iPhone's audio can say that it runs while its clock stands still.
function canSound() {
  const isRunning = audio?.state === "running";
  if (!isRunning || audio.currentTime !== audioClock.seconds) {
    audioClock = { seconds: audio?.currentTime, changedAt: performance.now() };
  }
  return isRunning && performance.now() - audioClock.changedAt < FROZEN_MS;
}

// A browser may refuse this until the page has been tapped.
function startAudio() {
  if (canSound()) return;
  if (audio?.state === "running") audio.close();
  if (!audio || ["running", "closed"].includes(audio.state)) {
    setAudioSession(false);
    audio = new AudioContext();
    const floor = new OscillatorNode(audio, { frequency: FLOOR_HZ });
    floor.connect(new GainNode(audio, { gain: FLOOR_AMPLITUDE })).connect(audio.destination);
    floor.start();
    [audioClock, playing] = [{ seconds: 0, changedAt: performance.now() }, { key: "none", source: null }];
  }
  audio.resume().catch(() => {});
}

// On an iPhone, "ambient" mixes with music but obeys silent mode, and "playback" overrules both.
function setAudioSession(isLoud) {
  const type = isLoud ? "playback" : "ambient";
  if (navigator.audioSession && navigator.audioSession.type !== type) navigator.audioSession.type = type;
}

// The audio thread repeats it, so it goes on when the browser slows the page's timers.
function play(name, delay = 0) {
  const [on, off, count] = beeps[name];
  const buffer = audio.createBuffer(1, Math.round((on + off) * audio.sampleRate), audio.sampleRate);
  const samples = buffer.getChannelData(0);
  const pitch = name === "check" ? CHECK_PITCH_HZ : PITCH_HZ;
  for (let index = 0, t = 0; t < on; t = ++index / audio.sampleRate) {
    const envelope = Math.min(1, t / EDGE_SECONDS, (on - t) / EDGE_SECONDS) * (1 - FLOOR_AMPLITUDE);
    samples[index] = Math.sin(2 * Math.PI * pitch * t) * envelope;
  }
  const source = new AudioBufferSourceNode(audio, { buffer, loop: true });
  source.connect(audio.destination);
  const start = audio.currentTime + delay;
  source.start(start);
  if (count !== null) source.stop(start + count * (on + off));
  return source;
}

// A sound that is no alert. One that cannot be played now would only mislead later.
function playCue(name) {
  cueSource?.stop();
  cueSource = canSound() ? play(name) : null;
  vibrate(name);
}

// Gives the time at which an endless pattern must be given again.
function vibrate(name) {
  const [on, off, count] = beeps[name];
  const times = count ?? Math.ceil(1 / (on + off));
  if (canVibrate) navigator.vibrate(Array(times).fill([on * 1000, off * 1000]).flat());
  return count === null ? performance.now() + times * (on + off) * 1000 : Infinity;
}

// Keeps the alert's sound and vibration going. One that comes while there is no sound is played when that is back.
function sound(alert) {
  if (!beeps) return;
  const isQuiet = !alert || alert.level === "none" || alert.acknowledged;
  const name = isQuiet ? "none" : alert.cause in beeps ? alert.cause : alert.level;
  const key = name === "check" ? `check at ${alert.t}` : name; // A second asking must sound too.
  if (audio && performance.now() >= retryAudioAt) {
    retryAudioAt = performance.now() + RETRY_AUDIO_MS;
    startAudio();
  }
  setAudioSession(LOUD.includes(name));
  if (key !== playing.key) {
    playing.source?.stop();
    playing = !isQuiet && canSound() ? { key, source: play(name) } : { key: "none", source: null };
    if (playing.source) cueSource?.stop();
  }
  if (key !== vibrating.key || performance.now() >= vibrating.againAt) {
    if (isQuiet && canVibrate) navigator.vibrate(0);
    vibrating = { key, againAt: isQuiet ? Infinity : vibrate(name) };
  }
}

function onTap(event) {
  const wasSilent = !canSound();
  startAudio();
  canVibrate = navigator.vibrate?.(0) ?? false;
  vibrating.againAt = vibrating.againAt === Infinity ? Infinity : 0; // That test has just stopped it.
  if (wasSilent && beeps && !event.target.closest("#acknowledge, #calibration")) cueSource = play("test", WAKING_SECONDS);
  try {
    sessionStorage.sounds = true;
  } catch {} // A browser that blocks cookies has no storage.
}

function soundedBeforeReload() {
  try {
    return Boolean(sessionStorage.sounds);
  } catch {
    return false;
  }
}

document.addEventListener("click", onTap, { capture: true });
