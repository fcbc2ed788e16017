import { expect, it } from 'vitest';
import { runUntiled } from '../../runtime/index.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { INDEXED_ANSWERS } from '../support/indexed-answers.ts';
import { answersOf, KNOWN_ANSWERS } from '../support/known-answers.ts';
import { nestOfCase } from '../support/onnx-indexing.ts';
import { describeWithData } from '../support/shared-data.ts';

describeOnEachBackend('Known answers', ({ eachRun }) => {
  it.each([...KNOWN_ANSWERS, ...INDEXED_ANSWERS])('%s', (_, build, expected) => {
    eachRun(build, (results) => expect(answersOf(results)).toEqual(expected));
  });
});

describeWithData("ONNX's indexing vectors", 'onnx/indexing.json', ({ cases }) => {
  const expectOutput = ({ y }, { outputs: [{ dtype, shape, data }] }) => {
    expect(y.shape).toEqual(shape);
    // ONNX rounds after each update of a cell.
    expect([...y.data]).toEqual(dtype === 'float32' ? data.map((value) => expect.closeTo(value, 6)) : data);
  };

  it.each(cases)('runUntiled passes $name', (given) => expectOutput(runUntiled(...nestOfCase(given)), given));

  describeOnEachBackend('A compiled nest', ({ eachRun }) => {
    it.each(cases)('passes $name', (given) => {
      eachRun(
        () => nestOfCase(given),
        (results) => expectOutput(results, given),
      );
    });
  });
});
