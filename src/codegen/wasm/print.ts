/** Prints a loop program as a WebAssembly module. */
import type { Program } from '../../ir/program.ts';
import type { ModuleCode } from './code.ts';
import { dialectOf, type Features } from './dialect.ts';
import { FrameGlobals } from './frame.ts';
import { libraryFunction, libraryImport } from './library.ts';
import { type ModuleContext, printProcedure } from './print-procedure.ts';
import { shareConstants } from './share-constants.ts';

export function printModule(program: Program, features: Features): ModuleCode {
  const dialect = dialectOf(program.precision, features);
  if (program.lanes !== dialect.lanes) {
    throw new Error(`a vector holds ${dialect.lanes} of ${program.precision}, not ${program.lanes}`);
  }
  const context: ModuleContext = { program, dialect, globals: new FrameGlobals(program), library: new Set() };
  const procedures = program.procedures.map((procedure) => printProcedure(procedure, context));
  const library = [...context.library];
  return shareConstants({
    imports: library.map(libraryImport),
    globals: context.globals.declared,
    functions: [
      ...library.map((name) => libraryFunction(name, dialect)),
      ...procedures,
      context.globals.entry(),
    ],
  });
}
