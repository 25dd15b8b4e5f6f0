import { newAnalysis } from "./notebooks.js";

const DATA = /\.(csv|tsv|tab|txt|xlsx|xlsm|xlsb|xls|ods|dta|rds|rda|rdata|sav|zsav|sas7bdat|xpt|parquet|feather|(csv|tsv|txt|dta)\.(gz|bz2|xz)|zip)$/i;
const svg = (shapes) => `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke-width="1.8"
  stroke-linecap="round" stroke-linejoin="round">${shapes}</svg>`;
const ICONS = {
  analysis: svg(`<path stroke="#888" stroke-width="1" stroke-dasharray="1.5 2" d="M12 3v18"/>
    <path stroke="#d55e00" d="M2 20l20-4"/><path stroke="#0b84c9" d="M2 14l10-2l10-8"/>`),
  course: svg(`<path stroke="#0b84c9" d="M12 6C9 4 5 4 2 5v14c3-1 7-1 10 1c3-2 7-2 10-1V5c-3-1-7-1-10 1v14"/>
    <path stroke="#d55e00" d="M14.5 15l2.5-1l2.5-5"/>`),
};

async function copyCourse({ ServerConnection }, app, folder) {
  const settings = app.serviceManager.serverSettings;
  const request = { method: "POST", body: JSON.stringify({ folder }) };
  const response = await ServerConnection.makeRequest(`${settings.baseUrl}didnb/course`, request, settings);
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer.path;
  throw new Error(answer.message || "Jupyter's server has not loaded didnb. Restart Jupyter, and try again.");
}

export function addCommands(lab, app, { browsers, menu, palette, launcher }) {
  const browser = () => browsers?.tracker.currentWidget;
  const folderOf = (args) => args.cwd ?? browser()?.model.path ?? "";
  const selectedData = () => {
    const [item, ...others] = browser()?.selectedItems() ?? [];
    return !others.length && item?.type === "file" && DATA.test(item.name) ? item : null;
  };
  const [analysis, course] = Object.entries(ICONS).map(([name, svgstr]) => new lab.LabIcon({ name: `didnb:${name}`, svgstr }));

  // `make` returns the path of a notebook to open.
  const add = (id, about, make) =>
    app.commands.addCommand(id, {
      ...about,
      async execute(args) {
        try {
          return await app.commands.execute("docmanager:open", { path: await make(args), factory: "Notebook" });
        } catch (error) {
          lab.showErrorMessage(`${about.label} failed`, error.message);
        }
      },
    });

  add(
    "didnb:analysis",
    { label: "DiD analysis", caption: "A new notebook with didnb's workbench", icon: analysis },
    (args) => newAnalysis(app, folderOf(args)),
  );
  add(
    "didnb:course",
    { label: "DiD course", caption: "Copy didnb's lessons here, and open the first", icon: course },
    (args) => copyCourse(lab, app, folderOf(args)),
  );
  add("didnb:analyse-file", { label: "Analyse with didnb", icon: analysis, isVisible: () => !!selectedData() }, () => {
    const { path, name } = selectedData();
    return newAnalysis(app, path.slice(0, -name.length), name);
  });

  const starts = ["didnb:analysis", "didnb:course"].map((command) => ({ command }));
  menu?.fileMenu.newMenu.addGroup(starts, 40);
  for (const [at, { command }] of starts.entries()) {
    const kernelIconUrl = `data:image/svg+xml,${encodeURIComponent([analysis, course][at].svgstr)}`;
    launcher?.add({ command, category: "Notebook", rank: 100 + at, kernelIconUrl });
    palette?.addItem({ command, category: "didnb" });
  }
  app.contextMenu.addItem({ command: "didnb:analyse-file", selector: '.jp-DirListing-item[data-isdir="false"]', rank: 2.5 });
}
