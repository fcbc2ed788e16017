/** A host that has only these files, and programs that print these outputs. `started` lists the programs run. */
export function fakeHost(platform, files = {}, outputs = {}) {
  const started = [];
  const run = (program) => {
    started.push(program);
    return outputs[program];
  };
  return { platform, read: (path) => files[path], run, started };
}
