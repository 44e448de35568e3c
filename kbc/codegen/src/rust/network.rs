//! The family of networks, and the expressions that are about a whole network.

use kbc_core::{Expr, Extent, NetworkFile, Part, Type, Whole, semantics};
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};
use syn::Ident;

use super::code::Code;
use super::names::closed;
use super::types::{int, range, tuple};
use super::{Emitter, Who, quoting};

/// The arguments that give a part to the runtime's `Context`.
fn part(part: &Part) -> TokenStream {
    if let Some(file) = &part.file {
        let (path, network) = (&file.path, network(file));
        return quote!(#path, #network);
    }
    let shape = format_ident!("{}", format!("{:?}", part.shape));
    let least = Literal::usize_unsuffixed(part.least);
    match part.most.map(Literal::usize_unsuffixed) {
        Some(most) => quote!(Shape::#shape, #least..=#most),
        None => quote!(Shape::#shape, #least..),
    }
}

/// The lists are constants, since a large one would not fit on the stack.
fn network(file: &NetworkFile) -> TokenStream {
    let ids = file.ids.iter().map(|&id| Literal::u64_unsuffixed(id));
    let edges = file.edge_list().map(|(from, to, two_way, weight)| {
        let [from, to] = [from, to].map(Literal::usize_unsuffixed);
        let way = format_ident!("{}_way", if two_way { "two" } else { "one" });
        let weight = weight.map(int).map(|weight| quote!(.weight(#weight)));
        quote!(Edge::#way(#from, #to) #weight)
    });
    quote!({
        const FILE_IDS: &[Id] = &[#(#ids),*];
        const FILE_EDGES: &[Edge] = &[#(#edges),*];
        Network::from_edges(FILE_IDS.iter().copied(), FILE_EDGES.iter().copied())
            .expect("kbc has checked the file")
    })
}

impl Emitter<'_> {
    /// A `Context` with the family, and all that views need to know of it.
    pub fn family(&self) -> TokenStream {
        let (context, family) = (&self.program.context, &self.program.context.networks);
        let parts = family.parts.iter().enumerate().map(|(index, each)| {
            let arguments = part(each);
            match (index, &each.file) {
                (0, None) => quote!(Context::new(#arguments)),
                (0, Some(_)) => quote!(Context::file(#arguments)),
                (_, None) => quote!(.or(#arguments)),
                (_, Some(_)) => quote!(.or_file(#arguments)),
            }
        });
        let weights = context.weight_range(&self.program.enums);
        let weights = weights.map(|all| range(*all.start(), *all.end()));
        let depth = self.needs.tree_depth.map(Literal::usize_unsuffixed);
        let settings = [
            (family.filter_text.as_ref()).map(|text| quote!(.filter(#text))),
            weights.map(|range| quote!(.weights(#range))),
            context.distinct_ids.then(|| quote!(.distinct_ids())),
            (context.tells_apart() && !context.distinct_ids).then(|| quote!(.locally_distinct())),
            depth.map(|depth| quote!(.tree_depth(#depth))),
        ];
        quote!(#(#parts)* #(#settings)*)
    }

    /// The body of `passes`. Its `world` is a chart.
    pub fn passes(&mut self) -> Option<TokenStream> {
        let filter = self.program.context.networks.filter.as_ref()?;
        self.on_chart = true;
        let holds = self.method(Who::At(quote!(0)), |this| this.condition(filter, true));
        self.on_chart = false;
        Some(holds.ok())
    }

    /// The body of `stated_inputs`.
    pub fn stated_inputs(&self) -> Option<TokenStream> {
        let ty = self.program.context.input.as_ref()?;
        let parts = self.program.context.networks.parts.iter();
        let cases = parts.filter_map(|part| {
            let file = part.file.as_ref()?;
            let inputs = file.inputs.as_ref()?.iter();
            let (path, inputs) = (&file.path, inputs.map(|v| self.constant(v, ty, true)));
            Some(quote!(#path => Some(Vec::from([#(#inputs),*])),))
        });
        let cases: TokenStream = cases.collect();
        (!cases.is_empty()).then(|| quote!(match file { #cases _ => None }))
    }

    /// The body of `same_input`.
    pub fn same_input(&self) -> Option<TokenStream> {
        self.stated_inputs().map(|_| quote!(a == b))
    }

    /// The values that weights stand for, unless they are integers.
    fn weight_values(&self) -> Option<Code> {
        let ty = self.program.context.weights.as_ref();
        ty.filter(|ty| !ty.is_int()).map(|ty| self.values(ty).0)
    }

    pub fn weight(&mut self, name: &Expr) -> Code {
        let (me, name) = (self.me(), self.value(name));
        let weight = match self.weight_values() {
            Some(values) => quote!(ops::weight(#me.weight(#name), #values)),
            None => quote!(#me.weight(#name)),
        };
        Code::atom(weight).partial(true)
    }

    /// A call of the method that looks `body` up in its atlas.
    pub fn known(&mut self, body: &Expr) -> Code {
        let earlier = self.atlases.iter().find(|(other, ..)| other == body);
        let name = earlier.map(|(_, name, _)| name.clone());
        let name = name.unwrap_or_else(|| self.add_atlas(body));
        let me = self.me();
        let borrow = matches!(self.who, Who::At(_)).then(|| quote!(&));
        Code::atom(quote!(Self::#name(#borrow #me)))
    }

    fn add_atlas(&mut self, body: &Expr) -> Ident {
        let text = kbc_front::print::expr(self.program, body);
        let short: String = text.chars().take(24).collect();
        let name = self.names.methods.fresh(&format!("known_{short}"));
        let doc = quoting("Stands for ", &format!("known({text})"));
        let table = semantics::table(self.program, body).expect("`known` has been checked");
        let lines = table.text.lines().map(|line| format!("\n{:16}{line}", ""));
        let lines: TokenStream = format!("\"{}\"", String::from_iter(lines))
            .parse()
            .expect("a table has no quotes");
        let input = self.program.context.input.as_ref();
        let inputs = input.map_or(Code::atom(quote!([()])), |ty| self.values(ty).0);
        let (input, ty) = (self.ty_or_unit(input), self.ty(&body.ty));
        let (entry, read) = (closed("entry"), self.entry(&body.ty));
        let method = quote! {
            #doc
            fn #name(me: &Agent<Self>) -> Option<#ty> {
                static FAMILY_ATLAS: LazyLock<Atlas<#input>> = LazyLock::new(|| Atlas::new(#inputs, #lines));
                FAMILY_ATLAS.known(&me.seen().chart(), |#entry| #read)
            }
        };
        self.atlases.push((body.clone(), name.clone(), method));
        name
    }

    /// Reads a value from `entry`.
    fn entry(&self, ty: &Type) -> TokenStream {
        let entry = closed("entry");
        let (method, inner) = match ty {
            Type::Bool => return quote!(#entry.bool()),
            Type::Id => return quote!(#entry.id()),
            Type::Enum(_) => {
                let values = self.values(ty).0;
                return quote!(#entry.one_of(&#values));
            }
            Type::Tuple(parts) => {
                return tuple(&Vec::from_iter(parts.iter().map(|ty| self.entry(ty))));
            }
            Type::Option(inner) => (quote!(option), self.entry(inner)),
            Type::Set(inner) => (quote!(set), self.entry(inner)),
            Type::Int | Type::Range(..) => return quote!(#entry.int()),
            Type::Name | Type::Agent | Type::Peer => unreachable!("a network has no such value"),
        };
        quote!(#entry.#method(|#entry| #inner))
    }

    pub fn whole(&self, whole: Whole, extent: Extent) -> Code {
        let context = &self.program.context;
        let chart = match extent {
            Extent::Network if self.on_chart => quote!(world),
            Extent::Network => quote!(world.chart()),
            Extent::View { old } => {
                let seen = self.seen(old);
                quote!(#seen.chart())
            }
        };
        let method = match whole {
            Whole::Network if context.input.is_none() => format_ident!("bare_network"),
            _ => format_ident!("{}", whole.word()),
        };
        let agent = self.ty(if context.distinct_ids {
            &Type::Id
        } else {
            &Type::Int
        });
        let value = quote!(#chart.#method::<#agent>()?);
        Code::atom(match (whole, self.weight_values()) {
            (Whole::Diameter | Whole::LocallyDistinct, _) => quote!(#chart.#method()?),
            (Whole::Links | Whole::Mst, Some(values)) => quote!(ops::weighed(#value, #values)),
            (Whole::Network, Some(values)) => {
                let (a, b) = (closed("a"), closed("b"));
                quote!(#chart.#method::<#agent>().map(|(#a, #b)| (#a, ops::weighed(#b, #values)))?)
            }
            _ => value,
        })
    }
}
