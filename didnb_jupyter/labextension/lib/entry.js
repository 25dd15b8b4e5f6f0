// JupyterLab loads an extension as a Module Federation container: `init` receives the application's own packages, and
// `get` returns a module. A bundler usually writes this. With nothing to bundle, these files are shipped as they are.
// They are not in a folder called "static", which browsers would be told to cache for good.
(() => {
  const here = document.currentScript.src;
  let packages;

  // Undefined if the application lacks the package, as Notebook 7 may lack the launcher.
  async function shared(name) {
    const versions = Object.values(packages[`@jupyterlab/${name}`] ?? {});
    const chosen = versions.find((version) => version.loaded) ?? versions[0];
    return chosen && (await chosen.get())();
  }

  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB.didnb = {
    init(scope) {
      packages = scope;
    },
    async get(module) {
      const { plugins } = await import(new URL(module, here));
      const made = await plugins(shared);
      return () => ({ __esModule: true, default: made });
    },
  };
})();
