// The driving view: one word, one shape and one thing to do, on the whole screen.

// By level, or by a cause that differs from its level: the word, its shapes, and what to do.
const LOOKS = {
  watching: ["Watching", ["eye"], ""],
  waiting: ["Not watching", [], ""],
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

const isDriving = () => location.hash === "#driving";

function lookOf(alert, live) {
  if (alert && alert.level !== "none") return alert.cause in LOOKS ? alert.cause : alert.level;
  return (live?.state ?? "unknown") === "unknown" ? "waiting" : "watching";
}

function drawShapes(names) {
  byId("shapes").replaceChildren(...names.map((name) => byId("symbols").content.querySelector(`.${name}`).cloneNode(true)));
}

// What needs an answer at once takes the screen in the fitting view too.
function showScreen(alert, live) {
  const look = lookOf(alert, live);
  const [word, shapes, advice] = LOOKS[look];
  const isAnswered = Boolean(alert?.acknowledged) && !["calibrating", "paused"].includes(look);
  const isUrgent = [...LOUD, "check"].includes(look) && !isAnswered;
  const screen = byId("screen");
  screen.hidden = !isDriving() && !isUrgent;
  if (screen.dataset.look !== look) drawShapes(shapes);
  screen.dataset.look = look;
  screen.classList.toggle("answered", isAnswered);
  document.body.classList.toggle("covered", !screen.hidden);
  setText("word", word);
  setText("advice", look === "calibrating" ? live?.calibration?.text ?? advice : advice);
  const reason = ["watching", "waiting"].includes(look) ? live?.reason ?? live?.state : alert.reason;
  setText("why", `${isAnswered ? "Answered: " : ""}${reason ?? "connecting"}`);
  setText("acknowledge", screen.hidden ? "Acknowledge" : "Tap anywhere to answer");
  const lacks = byId("abilities").classList.contains("lacking") && ["watching", "waiting"].includes(look);
  setText("lacks", lacks ? byId("abilities").textContent : "");
  byId("screen-simulated").hidden = !live?.simulated;
  byId("fitting").hidden = !isDriving() || !byId("acknowledge").hidden;
}

byId("driving").addEventListener("click", () => {
  if (audio?.state !== "running") enableSound();
  location.hash = "driving";
});
byId("fitting").addEventListener("click", () => (location.hash = ""));
