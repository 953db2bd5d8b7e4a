import { expect } from 'chai';
import { npm } from '../../scripts/tools.js';
import { installIn, project, temporaryFolder } from './project.js';

const load = (format, names, from) =>
  format === 'mjs' ? `import { ${names} } from '${from}';` : `const { ${names} } = require('${from}');`;
const expose = (format, name) => (format === 'mjs' ? `export { ${name} };` : `exports.${name} = ${name};`);

/** `app` and `task` are file extensions. Each tracer is made before there is a provider. */
function filesOf({ app, task, config }) {
  return {
    [`app.${app}`]: `${load(app, 'createApp', 'lovage')} ${load(app, 'instrument', 'lovage/otel')}
      const app = instrument(createApp(${config})); ${expose(app, 'app')}`,
    'library.cjs': `exports.required = require('@opentelemetry/api').trace.getTracer('library');`,
    [`tasks.${task}`]: `${load(task, 'trace', '@opentelemetry/api')}
      ${load(task, 'app', `./app.${app}`)} ${load(task, 'required', './library.cjs')}
      const tracer = trace.getTracer('shop');
      const report = app.task('report', () =>
        tracer.startActiveSpan('query', (span) => { required.startSpan('library').end(); span.end(); }));
      ${expose(task, 'report')}`,
    [`main.${task}`]: `${load(task, 'trace', '@opentelemetry/api')} ${load(task, 'report', `./tasks.${task}`)}
      ${load(task, 'InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor', '@opentelemetry/sdk-trace-node')}
      const exporter = new InMemorySpanExporter();
      new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
      trace.getTracer('main').startActiveSpan('request', async (span) => {
        await report.delay();
        span.end();
        const spans = exporter.getFinishedSpans();
        const parentOf = (child) => spans.find((each) => each.spanContext().spanId === child.parentSpanContext?.spanId);
        console.log(spans.map((each) => each.name + ' in ' + parentOf(each)?.name).join(', '));
      });`,
  };
}

describe('@opentelemetry/api 1.10, which has one copy for import and one for require', () => {
  let parent;
  before(() => {
    parent = installIn(temporaryFolder());
    // The SDK that asks for 1.10 needs Node 22. This one runs on Node 20, and only its peer range stops at 1.9.
    const packages = ['@opentelemetry/api@1.10.0', '@opentelemetry/sdk-trace-node@2.12.2'];
    npm(parent, 'install', ...packages, '--legacy-peer-deps', '--no-audit', '--no-fund', '--prefer-offline');
  });

  function expectSpans({ status, output }) {
    const spans = 'library in query, query in report, report in request, request in undefined\n';
    expect({ status, output }).to.deep.equal({ status: 0, output: spans });
  }

  for (const config of ['{ threads: 1 }', '{ processes: 1 }']) {
    for (const [app, task] of [
      ['mjs', 'mjs'],
      ['cjs', 'cjs'],
      ['cjs', 'mjs'],
    ]) {
      it(`keeps the spans of tasks.${task} with app.${app} and ${config}`, () => {
        expectSpans(project({ parent, files: filesOf({ app, task, config }) }).node(`main.${task}`));
      });
    }

    it(`keeps the spans of preloaded tasks with ${config}`, () => {
      const { node } = project({ parent, files: filesOf({ app: 'mjs', task: 'mjs', config }) });
      expectSpans(node('--import', './tasks.mjs', 'main.mjs'));
    });
  }

  it('keeps the spans of a TypeScript task, which a thread loads through tsx', () => {
    const { 'tasks.mjs': tasks, ...files } = filesOf({ app: 'mjs', task: 'mjs', config: '{ threads: 1 }' });
    const typed = { ...files, 'tasks.mts': tasks, 'main.mjs': files['main.mjs'].replace('tasks.mjs', 'tasks.mts') };
    expectSpans(project({ parent, tools: ['tsx'], files: typed }).node('--import', 'tsx', 'main.mjs'));
  });
});
