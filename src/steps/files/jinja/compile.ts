// nunjucks' compiler, with every operation sent through `env.run`: it knows the line, and does what Jinja would.
import nunjucks from 'nunjucks';
// @ts-expect-error: the package has no types for its inner modules.
import transformer from 'nunjucks/src/transformer.js';
import type { Operation } from './operations.js';
import { parse } from './parse.js';
import type { Loose } from './values.js';

const { compiler, nodes } = nunjucks as Loose;

const ARITHMETIC = { Add: '+', Sub: '-', Mul: '*', Div: '/', FloorDiv: '//', Mod: '%', Pow: '**', Concat: '~' };
const json = JSON.stringify;

/** Gives the functions that nunjucks makes a template of. */
export function compile(source: string, name: string): object {
  const writer = Object.assign(new compiler.Compiler(name, false), JINJA);
  for (const [kind, sign] of Object.entries(ARITHMETIC)) {
    writer[`compile${kind}`] = (node: Loose, frame: Loose) =>
      writer.run('calculate', node, frame, json(sign), node.left, node.right);
  }
  writer.compile(transformer.transform(parse(source), []));
  return new Function(writer.getCode())();
}

/** An expression as the template has it, for an error. */
function nameOf(node: Loose): string {
  if (node.typename !== 'LookupVal') return node.typename === 'Symbol' ? node.value : '(…)';
  return nameOf(node.target) + (node.val.typename === 'Literal' ? `.${node.val.value}` : `[${nameOf(node.val)}]`);
}

const JINJA: ThisType<Loose> & Record<string, (...parts: Loose[]) => void> = {
  /** Each part is JavaScript, or a node to compile. */
  write(frame, ...parts) {
    for (const part of parts) typeof part === 'string' ? this._emit(part) : this.compile(part, frame);
  },
  run(operation: Operation, node, frame, ...values) {
    const head = `env.run(${json(operation)}, ${json(this.templateName)}, ${node.lineno + 1}`;
    this.write(frame, head, ...values.flatMap((value) => [', ', value]), ')');
  },
  /** Writes `(t = left, truthy(t) ? … : …)`, where a null branch is `t`. */
  choose(left, frame, yes, no) {
    const id = this._tmpid();
    this.write(frame, `((${id}) => `);
    this.run('truthy', left, frame, id);
    this.write(frame, ' ? ', yes ?? id, ' : ', no ?? id, ')(', left, ')');
  },

  compileSymbol(node, frame) {
    // What the transformer puts in place of super().
    if (frame.lookup(node.value) === node.value) this.write(frame, `String(${node.value})`);
    else this.run('variable', node, frame, json(node.value), 'frame', 'context');
  },
  compileLookupVal(node, frame) {
    if (node.val.typename === 'NodeList') this.run('slice', node, frame, node.target, ...node.val.children);
    else this.run('attribute', node, frame, node.target, node.val, json(nameOf(node)));
  },
  compileFunCall({ name, args, ...node }, frame) {
    if (name.typename === 'LookupVal') this.run('method', node, frame, name.target, name.val, ...args.children);
    else this.run('call', node, frame, name, ...args.children);
  },
  compileFilter(node, frame) {
    this.run('filter', node, frame, json(node.name.value), ...node.args.children);
  },
  compileIs({ left, right }, frame) {
    this.run('test', left, frame, json(right.name.value), left, ...right.args.children);
  },
  /** nunjucks takes a bare key for text, as JavaScript does. That is right only for the names of arguments. */
  compileDict(node, frame) {
    this._emit('{');
    for (const { key, value } of node.children) {
      this._emit('[');
      if (node.typename === 'KeywordArgs') this._emit(json(key.value));
      else this.run('key', key, frame, key);
      this.write(frame, ']: ', value, ', ');
    }
    this._emit('}');
  },
  compileIn(node, frame) {
    this.run('test', node, frame, '"in"', node.left, node.right);
  },
  compileCompare({ expr, ops }, frame) {
    this._emit('(true');
    for (const [i, op] of ops.entries()) {
      this._emit(' && ');
      this.run('test', op, frame, json(op.type), ops[i - 1]?.expr ?? expr, op.expr);
    }
    this._emit(')');
  },
  compileNeg(node, frame) {
    this.run('calculate', node, frame, '"-"', '0', node.target);
  },
  compileGroup(node, frame) {
    this._compileAggregate(node, frame, ...(node.children.length === 1 ? '()' : '[]'));
  },
  compileNot(node, frame) {
    this.choose(node.target, frame, 'false', 'true');
  },
  compileAnd(node, frame) {
    this.choose(node.left, frame, node.right, null);
  },
  compileOr(node, frame) {
    this.choose(node.left, frame, null, node.right);
  },
  compileInlineIf(node, frame) {
    this.choose(node.cond, frame, node.body, node.else_ ?? '""');
  },
  compileOutput(node, frame) {
    for (const child of node.children) {
      this._emit(`${this.buffer} += `);
      if (child instanceof nodes.TemplateData) this._emit(json(child.value));
      else this.run('print', child, frame, child);
      this._emitLine(';');
    }
  },
  compileIf(node, frame) {
    this._emit('if (');
    this.run('truthy', node.cond, frame, node.cond);
    this.branch(') {', node.body, frame);
    this.branch('} else {', node.else_, frame);
    this._emitLine('}');
  },
  branch(opening, body, frame) {
    this._emitLine(opening);
    if (body) this._withScopedSyntax(() => this.compile(body, frame));
  },

  /** Each round has a frame of its own, so that `set` ends with it. */
  compileFor({ arr, name, body, else_ }, frame) {
    const filtered = arr.typename === 'InlineIf' && !arr.else_;
    const names = json((name.children ?? [name]).map((symbol: Loose) => symbol.value));
    const rounds = this._tmpid();
    const condition = new nodes.NodeList(0, 0, filtered ? [arr.cond] : [new nodes.Literal(0, 0, true)]);
    condition.children.unshift({ typename: 'Code', code: '(frame) => ' });
    this._emit(`var ${rounds} = `);
    this.run('rounds', arr, frame, 'frame', names, filtered ? arr.body : arr, condition);
    this.branch(`;\nfor (const frame of ${rounds}) { ((frame) => {`, body, frame.push());
    this.branch(`})(frame); }\nif (${rounds}.length === 0) {`, else_, frame);
    this._emitLine('}');
  },
  compileCode(node) {
    this._emit(node.code);
  },
  compileSet(node, frame) {
    const [first] = node.targets;
    const value = node.value ?? node.body;
    if (first.typename === 'LookupVal') this.run('setAttribute', node, frame, first.target, first.val, value);
    else this.run('set', node, frame, 'frame', 'context', json(node.targets.map((one: Loose) => one.value)), value);
    this._emitLine(';');
  },
  compileInclude(node, frame) {
    this._emit(`${this.buffer} += `);
    this.run('include', node, frame, node.template, json(Boolean(node.ignoreMissing)), 'frame', 'context');
    this._emitLine(';');
  },
  /** For `extends` and `import`, which go on inside a callback that their own code closes. */
  _compileGetTemplate(node, frame) {
    const id = this._tmpid();
    this._emit('((template, next) => next(template))(');
    this.run('template', node, frame, node.template);
    this._emitLine(`, function (${id}) {`);
    return id;
  },
};
