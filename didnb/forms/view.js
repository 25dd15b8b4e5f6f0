const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function centre(element) {
  const box = element.getBoundingClientRect();
  return [box.x + box.width / 2, box.y + box.height / 2];
}

// In a grid, the nearest cell in the arrow's direction. Among scattered points, the next by weight,
// so that every point can be reached even where they overlap.
function neighbour(from, targets, [dx, dy]) {
  if (!from.dataset.key.includes(",")) return targets[targets.indexOf(from) - dx + dy];
  const [x, y] = centre(from);
  let best, least = Infinity;
  for (const target of targets) {
    const [tx, ty] = centre(target);
    const along = (tx - x) * dx + (ty - y) * dy;
    const distance = along + 3 * Math.abs((tx - x) * dy + (ty - y) * dx);
    if (along > 1 && distance < least) [best, least] = [target, distance];
  }
  return best;
}

function render({ model, el }) {
  const body = el.appendChild(document.createElement("div"));
  const readout = el.appendChild(document.createElement("div"));
  el.classList.add("didnb-view");
  readout.className = "didnb-readout tex2jax_ignore mathjax_ignore";
  readout.hidden = true;
  let targets = [];

  const mark = () => {
    el.classList.toggle("didnb-outdated", model.get("outdated"));
    for (const target of targets) target.classList.toggle("didnb-selected", target.dataset.key === model.get("selected"));
  };
  const paint = () => {
    body.innerHTML = model.get("html"); // escaped by didnb's templates
    targets = [...body.querySelectorAll("[data-key]")];
    targets.forEach((target, i) => {
      target.tabIndex = i ? -1 : 0;
      target.setAttribute("role", "button");
      target.setAttribute("aria-label", target.title);
      target.removeAttribute("title");
      if (target.matches(".didnb-spot")) target.style.zIndex = targets.length - i;
    });
    readout.hidden = true;
    mark();
  };
  const tell = (event) => {
    const target = event.target.closest("[data-key]");
    readout.hidden = !target;
    if (!target) return;
    readout.textContent = target.getAttribute("aria-label");
    const [box, frame] = [target.getBoundingClientRect(), el.getBoundingClientRect()];
    readout.style.left = "0";
    const left = Math.min(box.x - frame.x + box.width / 2 - readout.offsetWidth / 2, frame.width - readout.offsetWidth);
    readout.style.left = `${Math.max(left, 0)}px`;
    readout.style.top = `${box.top - frame.y - readout.offsetHeight - 4}px`;
  };
  const pick = (target) => target && model.send({ key: target.dataset.key });

  for (const name of ["mouseover", "focusin"]) body.addEventListener(name, tell);
  for (const name of ["mouseleave", "focusout"]) body.addEventListener(name, () => (readout.hidden = true));
  body.addEventListener("click", (event) => pick(event.target.closest("[data-key]")));
  // JupyterLab would otherwise take the arrows and Enter for moving between cells.
  body.dataset.lmSuppressShortcuts = "true";
  body.addEventListener("keydown", (event) => {
    const target = event.target.closest("[data-key]");
    if (!target || !(event.key in ARROWS || event.key === "Enter" || event.key === " ")) return;
    event.preventDefault();
    event.stopPropagation();
    if (!(event.key in ARROWS)) return pick(target);
    const next = neighbour(target, targets, ARROWS[event.key]);
    if (next) {
      [target.tabIndex, next.tabIndex] = [-1, 0];
      next.focus();
    }
  });
  model.on("change:html", paint);
  model.on("msg:custom", () => {
    const tooLow = el.getBoundingClientRect().top > window.innerHeight - 160;
    if (tooLow) body.querySelector(".didnb-headlines, .didnb-title")?.scrollIntoView({ block: "center", behavior: "smooth" });
  });
  model.on("change:outdated", mark);
  model.on("change:selected", mark);
  paint();
}

export default { render };
