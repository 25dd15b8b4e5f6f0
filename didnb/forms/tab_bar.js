const MOVES = { ArrowLeft: -1, ArrowRight: 1 };

function render({ model, el }) {
  el.classList.add("didnb-tabs");
  el.setAttribute("role", "tablist");
  const choose = (at) => {
    model.set("value", at);
    model.save_changes();
  };
  const tabs = model.get("titles").map((title, at) => {
    const tab = el.appendChild(document.createElement("button"));
    tab.textContent = title;
    tab.setAttribute("role", "tab");
    tab.addEventListener("click", () => choose(at));
    tab.addEventListener("keydown", (event) => event.key in MOVES && tabs[at + MOVES[event.key]]?.focus());
    return tab;
  });
  const mark = () =>
    tabs.forEach((tab, at) => {
      tab.setAttribute("aria-selected", at === model.get("value"));
      tab.tabIndex = at === model.get("value") ? 0 : -1;
    });
  model.on("change:value", mark);
  mark();
}

export default { render };
