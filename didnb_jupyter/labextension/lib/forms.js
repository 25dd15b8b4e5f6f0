const WIDGET = "application/vnd.jupyter.widget-view+json";
// What a form writes for when it cannot be shown. The sentence is in notebooks that earlier releases ran.
const STAND_IN = /class="didnb-(asleep|still)|This is a picture of a form as it first appeared/;

// Without its kernel, a widget is an error message or a form that does nothing. Its HTML can be shown in its place.
function putFormsToSleep(panel) {
  const { model } = panel.context;
  const wasChanged = model.dirty;
  for (const { outputs } of model.cells) {
    const stored = outputs?.toJSON() ?? [];
    const forms = stored.filter(({ data }) => data?.[WIDGET] && STAND_IN.test(data["text/html"]));
    for (const form of forms) delete form.data[WIDGET];
    if (forms.length) outputs.fromJSON(stored);
  }
  model.dirty = wasChanged;
}

async function addCell({ NotebookActions }, panel, form, code) {
  const notebook = panel.content;
  let at = notebook.widgets.findIndex((cell) => cell.node.contains(form)) + 1;
  while (notebook.widgets[at]?.model.getMetadata("didnb") === "added") at++; // in the order that they were added
  notebook.model.sharedModel.insertCell(at, { cell_type: "code", source: code, metadata: { didnb: "added", trusted: true } });
  await NotebookActions.runCells(notebook, [notebook.widgets[at]], panel.sessionContext);
}

export function serveForms(lab, tracker) {
  tracker.widgetAdded.connect(async (_, panel) => {
    // A form asks with this event. Cancelling it says that the extension is here; without code, that is all it asks.
    panel.content.node.addEventListener("didnb:add-cell", (event) => {
      event.preventDefault();
      if (event.detail) addCell(lab, panel, event.target, event.detail);
    });
    await panel.context.ready;
    putFormsToSleep(panel);
    const { kernelChanged, statusChanged } = panel.sessionContext;
    kernelChanged.connect((_, { oldValue }) => oldValue && !panel.isDisposed && putFormsToSleep(panel));
    statusChanged.connect((_, status) => /restarting|terminating|dead/.test(status) && putFormsToSleep(panel));
  });
}
