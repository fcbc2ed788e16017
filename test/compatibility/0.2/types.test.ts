/** A typed program, checked as its author's `tsc --strict` would check it. */
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { typeResolution } from '../current.ts';

test('a program that names every type that 0.2 added compiles', () => {
  const path = fileURLToPath(new URL('programs/typed.ts', import.meta.url));
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
    lib: ['lib.es2023.d.ts'],
    module: ts.ModuleKind.NodeNext,
    ...typeResolution,
  };
  // As tsc does, skip the comments that cannot affect a type.
  const host = {
    ...ts.createCompilerHost(options),
    jsDocParsingMode: ts.JSDocParsingMode.ParseForTypeErrors,
  };
  const program = ts.createProgram([path], options, host);
  const file = program.getSourceFile(path);
  const diagnostics = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  expect(ts.formatDiagnostics(diagnostics, host)).toBe('');
});
