// Jupyter's server drops the connection on a message above 10 MB, so a file is sent in smaller pieces.
const PIECE = 2 * 1024 * 1024;

function render({ model, el }) {
  const label = el.appendChild(document.createElement("label"));
  label.className = "didnb-upload";
  label.textContent = model.get("label");
  label.title = `Up to ${model.get("megabytes")} MB`;
  const input = label.appendChild(document.createElement("input"));
  input.type = "file";
  input.addEventListener("change", async () => {
    const [file] = input.files;
    if (!file) return;
    const size = file.size > model.get("megabytes") * 1e6 ? 0 : file.size;
    for (let start = 0; start === 0 || start < size; start += PIECE) {
      const piece = await file.slice(start, Math.min(start + PIECE, size)).arrayBuffer();
      model.send({ name: file.name, start, size: file.size }, undefined, [piece]);
    }
    input.value = "";
  });
}

export default { render };
