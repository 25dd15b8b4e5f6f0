async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // Pages that are not served over HTTPS or from localhost have no clipboard API.
    const box = document.body.appendChild(document.createElement("textarea"));
    box.value = text;
    box.select();
    const done = document.execCommand("copy");
    box.remove();
    return done;
  }
}

// Once for each widget, however many views it has, so that a file is downloaded once.
function initialize({ model }) {
  model.on("msg:custom", (content, buffers) => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(buffers));
    link.download = content.name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}

function render({ model, el }) {
  const button = el.appendChild(document.createElement("button"));
  button.className = "jupyter-button didnb-button didnb-copy";
  button.setAttribute("aria-live", "polite");
  const reset = () => {
    button.textContent = model.get("label");
    button.disabled = !model.get("text");
  };
  button.addEventListener("click", async () => {
    button.textContent = (await copy(model.get("text"))) ? "Copied" : "Could not copy";
    setTimeout(reset, 1500);
  });
  model.on("change:text", reset);
  reset();
}

export default { initialize, render };
