// The driving view: one word, one shape and one thing to do, on the whole screen.

// By level, or by a cause that differs from its level: the word, its shapes, and what to do.
const LOOKS = {
  watching: ["Watching", ["eye"], ""],
  waiting: ["Not watching", [], ""],
  silent: ["No sound", ["cross"], "Tap to turn it on"],
  passed: ["Fit test passed", ["tick"], ""],
  failed: ["Fit test failed", ["cross"], "Do not rely on Vigil"],
  parked: ["Parked", ["bars"], "No alert can sound"],
  learning: ["Still learning", ["dots"], "Blink a few times"],
  calibrating: ["Fit test", ["dots"], "No alert can sound"],
  paused: ["Paused", ["bars"], "No alert can sound"],
  check: ["Check", ["eye"], "Blink now"],
  advisory: ["Advisory", ["cup"], "Plan a break"],
  fault: ["Fault", ["cross"], "Do not rely on Vigil"],
  warning: ["Warning", ["triangle"], "Stop and rest"],
  alarm: ["Alarm", ["triangle", "triangle"], "Pull over now"],
  critical: ["Critical", ["octagon"], "Wake up"],
};

const EXPLANATIONS = {
  silent: "The browser has not allowed this page to sound, or has stopped it",
  passed: "Vigil can still miss a doze",
  failed: "The fitting view says why",
  parked: "Vigil goes on when the vehicle moves",
  paused: "Vigil goes on when you wear the headset again, or in a minute if it stays on",
  calibrating: "",
};

const isDriving = () => location.hash === "#driving";

function lookOf(alert, live) {
  const isStanding = alert && alert.level !== "none";
  if (isStanding && !alert.acknowledged) return alert.cause in LOOKS ? alert.cause : alert.level;
  if (isDriving() && !canSound()) return "silent";
  if (performance.now() - passedAt < NOTICE_MS && (!isStanding || alert.cause === "paused")) return "passed";
  if (alert?.cause === "paused" && live.parked) return "parked";
  if (isStanding) return alert.cause in LOOKS ? alert.cause : alert.level;
  if (live.calibration?.fit_test === "failed") return "failed";
  return live.state === "unknown" ? "waiting" : "watching";
}

// What else the driver should know. An alert that needs an answer has only the worst of it.
function notesFor(look, live, isUrgent) {
  const hasFailed = live.calibration?.fit_test === "failed" && !["failed", "calibrating"].includes(look);
  const lacks = shortcomings().slice(look === "silent" ? 1 : 0);
  const notes = [byId("refusal").textContent, hasFailed ? "The fit test failed: do not rely on Vigil." : "", ...lacks];
  return (isUrgent ? [notes[0], canSound() ? "" : lacks[0]] : notes).join(" ").trim();
}

function drawShapes(names) {
  byId("shapes").replaceChildren(...names.map((name) => byId("symbols").content.querySelector(`.${name}`).cloneNode(true)));
}

// What needs an answer at once takes the screen in the fitting view too.
function showScreen(alert, live) {
  const look = lookOf(alert, live);
  const [word, shapes, advice] = LOOKS[look];
  const isAnswered = Boolean(alert?.acknowledged) && !(look in EXPLANATIONS);
  const isUrgent = [...LOUD, "check"].includes(look) && !isAnswered;
  const screen = byId("screen");
  screen.hidden = !isDriving() && !isUrgent;
  if (screen.dataset.look !== look) drawShapes(shapes);
  screen.dataset.look = look;
  screen.classList.toggle("answered", isAnswered);
  document.body.classList.toggle("covered", !screen.hidden);
  setText("word", word);
  setText("advice", look === "calibrating" ? live.calibration?.text ?? advice : advice);
  const reason = ["watching", "waiting"].includes(look) ? live.reason ?? live.state : alert?.reason;
  setText("why", EXPLANATIONS[look] ?? (isAnswered ? silenced(alert) : reason));
  setText("acknowledge", screen.hidden ? "Acknowledge" : "Tap anywhere to answer");
  setText("lacks", notesFor(look, live, isUrgent));
  byId("screen-simulated").hidden = !live.simulated;
  byId("fitting").hidden = !isDriving() || !byId("acknowledge").hidden;
}

byId("driving").addEventListener("click", () => (location.hash = "driving"));
byId("fitting").addEventListener("click", () => (location.hash = ""));
