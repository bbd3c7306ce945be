// Christiano, Motto and Rostagno (2003), "The Great Depression and the Friedman-Schwartz Hypothesis", July draft.
// The draft states the agents' problems; these are the equilibrium conditions that follow from them.
// Real quantities are divided by the technology trend, nominal ones by the price level too. Rates are net and
// quarterly. k, n and Re carry the date on which they are set. Price and wage setting are valid to first order only.
// The steady state, and the parameters that it calibrates, come from steady_state.py.

var pi   (long_name='Gross inflation')
    s    (long_name='Real marginal cost')
    rk   (long_name='Rental rate of capital')
    i    (long_name='Investment')
    u    (long_name='Capital utilisation')
    om   (long_name='Default threshold')
    Rk   (long_name='Return on capital')
    n    (long_name='Net worth')
    q    (long_name='Price of capital')
    nu   (long_name='Share of inputs in goods production')
    ev   (long_name='Excess reserves per unit of bank inputs')
    mb   (long_name='Real base, start of quarter')
    R    (long_name='Working-capital loan rate')
    uc   (long_name='Marginal utility of consumption')
    lam  (long_name='Marginal utility of wealth')
    m    (long_name='Currency / base')
    Ra   (long_name='Demand-deposit rate')
    c    (long_name='Consumption')
    w    (long_name='Real wage')
    l    (long_name='Hours')
    k    (long_name='Capital')
    Re   (long_name='Time-deposit rate')
    x    (long_name='Base growth')
    y    (long_name='Output')
    cur  (long_name='Real currency')
    dh   (long_name='Real household deposits')
    base (long_name='Real base, end of quarter')
    m1   (long_name='Real M1')
    Q    (long_name='Liquidity term in utility')
    xhat (long_name='Policy response to the shocks')
    output     (long_name='Output, 100 x log deviation')
    investment (long_name='Investment, 100 x log deviation')
    rate       (long_name='Interbank rate, % a year', lower_bound='0');

// The observables, as deviations from their means. The shipped series lack six of them, and have dc_dr instead.
var nw_y  (long_name='Net worth / output', error_floor='0.02')
    infl  (long_name='Inflation', error_floor='0.02')
    hours (long_name='Log hours', error_floor='0.02')
    Rb    (long_name='Interbank rate', error_floor='0.02')
    dy    (long_name='Output growth', error_floor='0.02')
    w_y   (long_name='Wage / output', error_floor='0.02', observed='if_present')
    i_y   (long_name='Investment / output', error_floor='0.02', observed='if_present')
    V1    (long_name='M1 velocity', error_floor='0.02', observed='if_present')
    Vb    (long_name='Base velocity', error_floor='0.02')
    c_y   (long_name='Consumption / output', error_floor='0.02', observed='if_present')
    prem  (long_name='External finance premium', error_floor='0.02')
    dc    (long_name='Currency / deposits', error_floor='0.02', observed='if_present')
    dr    (long_name='Reserves / deposits', error_floor='0.02', observed='if_present')
    dc_dr (long_name='Currency / reserves', error_floor='0.02', observed='if_present');

// Each shock's driver: a log deviation, or for xi and theta a logit deviation.
var f_lamf  (long_name='Price markup')
    f_xi    (long_name='Bank technology')
    f_theta (long_name='Currency weight')
    f_zeta  (long_name='Wage markup')
    f_ups   (long_name='Liquidity demand')
    f_eps   (long_name='Technology')
    f_sigma (long_name='Entrepreneurial risk')
    next_f_lamf next_f_xi next_f_theta next_f_zeta next_f_ups next_f_eps
    next_x_lamf next_x_xi next_x_theta next_x_zeta next_x_ups next_x_eps
    x_sigma x_mp;

// Late shocks arrive after prices, wages, consumption, investment, utilisation and currency are set.
@#ifndef late
    @#define late = ["xi", "theta", "ups", "sigma", "mp"]
@#endif
@#for (shock, label) in [("lamf", "Price markup"), ("xi", "Bank technology"), ("theta", "Currency weight"), \\
        ("zeta", "Wage markup"), ("ups", "Liquidity demand"), ("eps", "Technology"), \\
        ("sigma", "Entrepreneurial risk"), ("mp", "Monetary policy")]
    @#if shock in late
varexo e_@{shock} (long_name='@{label}', timing='late');
    @#else
varexo e_@{shock} (long_name='@{label}');
    @#endif
@#endfor

parameters beta psiL sigL ups sigq theta H2 b xiw lamw
           muz S2 siga xip psik psil delta alpha lamf
           gamma mu Theta tau tauc tauk taul tauD tauT x_ss
           rk_ss m_ss nu_ss F_ss g_y
           sigma xi xb we g phi
           rho_lamf eta_lamf th0_lamf th1_lamf th2_lamf
           rho_xi eta_xi th0_xi th1_xi th2_xi
           rho_theta eta_theta th0_theta th1_theta th2_theta
           rho_zeta eta_zeta th0_zeta th1_zeta th2_zeta
           rho_ups eta_ups th0_ups th1_ups th2_ups
           rho_eps eta_eps th0_eps th1_eps th2_eps
           rho_sigma th0_sigma th1_sigma
           th1_mp Rb_mean stderr_dc_dr;

// Table 1. It prints ups as 2e-8; the further digits reproduce its xb.
beta = 1.03^(-1/4);  psiL = 153.76;  sigL = 1;  ups = 2.034e-8;  sigq = -10;  theta = 0.75;  H2 = 500;
b = 0.63;  xiw = 0.7;  lamw = 1.05;
muz = 1.015^(1/4);  S2 = 7.69;  siga = 0.01;  xip = 0.5;  psik = 0.7;  psil = 1;  delta = 0.02;
alpha = 0.36;  lamf = 1.2;
gamma = 0.97;  mu = 0.12;
tau = 0.1;  tauc = 0;  tauk = 0.29;  taul = 0.04;  x_ss = 0.01;

// Not printed: zero reproduces Tables 2 and 4.
Theta = 0;  tauD = 0;  tauT = 0;

// Steady-state targets, which determine sigma, xi, xb, we, g and phi.
rk_ss = 0.043334;  m_ss = 0.745;  nu_ss = 0.99;  F_ss = 0.008;  g_y = 0.07;

rho_lamf = 0.9;  eta_lamf = 0;  th0_lamf = 0;  th1_lamf = 0.3;  th2_lamf = 0;
rho_xi = 0.9;  eta_xi = 0;  th0_xi = 0;  th1_xi = 0.3;  th2_xi = 0;
rho_theta = 0.9;  eta_theta = 0;  th0_theta = 0;  th1_theta = 0.3;  th2_theta = 0;
rho_zeta = 0.9;  eta_zeta = 0;  th0_zeta = 0;  th1_zeta = 0.3;  th2_zeta = 0;
rho_ups = 0.9;  eta_ups = 0;  th0_ups = 0;  th1_ups = 0.3;  th2_ups = 0;
rho_eps = 0.9;  eta_eps = 0;  th0_eps = 0;  th1_eps = 0.3;  th2_eps = 0;
rho_sigma = 0.9;  th0_sigma = 0;  th1_sigma = 0.3;
th1_mp = 0.27;

// The mean that was taken out of Rb (bankers' acceptances, 1923-39). It only sets the level of `rate`.
Rb_mean = 0.005045;
stderr_dc_dr = 0.1;

model;
# lamf_t  = lamf*exp(f_lamf);
# xi_t    = 1/(1 + (1/xi - 1)*exp(-f_xi));
# theta_t = 1/(1 + (1/theta - 1)*exp(-f_theta));
# theta_next = 1/(1 + (1/theta - 1)*exp(-f_theta(+1)));
# zeta_t  = exp(f_zeta);
# ups_t   = ups*exp(f_ups);
# eps_t   = exp(f_eps);

// Firms
# K  = u*k(-1)/muz;                                  // capital services
# kp = (1 - xip)*(1 - beta*xip)/xip;

[name='prices', early='pi']
log(pi/pi(-1)) = beta*log(pi(+1)/pi) + kp*log(lamf_t*s);
[name='marginal cost']
s = (rk*(1 + psik*R)/alpha)^alpha*(w*(1 + psil*R)/(1 - alpha))^(1 - alpha)/eps_t;
[name='capital demand']
rk*(1 + psik*R) = alpha*s*eps_t*(l/K)^(1 - alpha);

// Capital producers
# gi = muz*i/i(-1);
# gi_next = muz*i(+1)/i;
# S = S2/2*(gi - muz)^2;                             // adjustment cost

[name='investment', early='i']
lam = lam*q*(1 - S - S2*(gi - muz)*gi) + beta/muz*lam(+1)*q(+1)*S2*(gi_next - muz)*gi_next^2;
[name='capital']
k = (1 - delta)*k(-1)/muz + (1 - S)*i;

// Entrepreneurs. Loans repaid now carry last quarter's risk. F is the default rate, G the defaulters' share of
// returns and Gam the lender's gross share.
# a = rk_ss/siga*(exp(siga*(u - 1)) - 1);            // utilisation cost
# sig = sigma*exp(f_sigma(-1));
# h   = (log(om) + sig^2/2)/sig;
# G   = normcdf(h - sig);
# Gam = om*(1 - normcdf(h)) + G;
# sig_next = sigma*exp(f_sigma);
# h_next   = (log(om(+1)) + sig_next^2/2)/sig_next;
# F_next   = normcdf(h_next);
# G_next   = normcdf(h_next - sig_next);
# Gam_next = om(+1)*(1 - F_next) + G_next;
# sp     = (1 + Rk(+1))/(1 + Re);
# payoff = (1 + Rk)*q(-1)*k(-1);
# debt   = q(-1)*k(-1) - n(-1);
# mon    = mu*G*payoff/(pi*muz);                     // monitoring cost
# V      = (payoff - (1 + Re(-1))*debt)/(pi*muz) - mon;   // equity

[name='utilisation', early='u']
rk = rk_ss*exp(siga*(u - 1));
[name='return on capital']
1 + Rk = pi*((1 - tauk)*(u*rk - a) + (1 - delta)*q)/q(-1) + tauk*delta;
[name='leverage']
(1 - Gam_next)*sp
    + (1 - F_next)/(1 - F_next - mu*normpdf(h_next)/sig_next)*(sp*(Gam_next - mu*G_next) - 1) = 0;
[name='lenders break even']
(Gam - mu*G)*payoff = (1 + Re(-1))*debt;
[name='net worth']
n = gamma*V + we;

// Banks
# d  = dh + psil*w*l + psik*rk*K;                    // demand deposits: reserves plus working-capital loans
# va = (1 - nu)*K^alpha*l^(1 - alpha);               // the banks' capital and labour
# he = (1 - xi_t)*xb*ev^(-xi_t);                     // marginal product of excess reserves
# lb = R/(1 + tau*he);                               // multiplier on the deposit technology

[name='excess reserves']
ev*va = dh - tau*d;
[name='deposit technology']
xb*ev^(1 - xi_t)*va = d;
[name='bank inputs']
lb*xi_t*xb*ev^(1 - xi_t) = s*eps_t;
[name='deposit rate']
Ra = lb*((1 - tau)*he - 1);

// Households
# gm = pi*muz*cur/cur(-1);                           // growth of nominal currency
# gm_next = pi(+1)*muz*cur(+1)/cur;
# kw = (1 - xiw)*(1 - beta*xiw)/(xiw*(1 + sigL*lamw/(lamw - 1)));

[name='marginal utility']
uc = muz/(muz*c - b*c(-1)) - beta*b/(muz*c(+1) - b*c);
[name='consumption', early='c']
uc - Q/c = (1 + tauc)*lam;
[name='time deposits']
lam = beta*lam(+1)*(1 + (1 - tauT)*Re)/(pi(+1)*muz);
[name='currency', early='m']
Q*(theta_t/cur - (1 - theta_t)/dh) - (1 - tauD)*Ra*lam
    = H2*((gm - 1 - x_ss)*gm - beta*(gm_next - 1 - x_ss)*gm_next)/cur;
[name='base demand']
lam = beta*((1 - theta_next)*Q(+1)/dh(+1) + lam(+1)*(1 + (1 - tauD)*Ra(+1)))/(pi(+1)*muz);
[name='wages', early='w']
log(pi*w/(w(-1)*pi(-1))) = beta*log(pi(+1)*w(+1)/(w*pi)) + kw*log(lamw*zeta_t*psiL*l^sigL/((1 - taul)*lam*w));

// Money and goods
[name='base']
mb = base(-1)/(pi*muz);
[name='policy']
x = x_ss*(1 + xhat);
[name='goods market']
y = c + i + g + a*k(-1)/muz + mon + Theta*(1 - gamma)*V;
[name='production']
y = eps_t*nu*K^alpha*l^(1 - alpha) - phi;

cur = m*mb;
dh = (1 - m + x)*mb;
base = (1 + x)*mb;
m1 = cur + d;
Q = ups_t*((c/cur)^theta_t*(c/dh)^(1 - theta_t))^(1 - sigq);

// Each driver, and the base's response to it, is an ARMA(1,1):
//     f = rho*f(-1) + e + eta*e(-1),    x = th1*x(-1) + th0*e + th2*e(-1).
// They are written in next quarter's forecasts, which takes two states a shock instead of three.
f_lamf = next_f_lamf(-1) + e_lamf;
next_f_lamf = rho_lamf*next_f_lamf(-1) + (rho_lamf + eta_lamf)*e_lamf;
next_x_lamf = th1_lamf*next_x_lamf(-1) + (th1_lamf*th0_lamf + th2_lamf)*e_lamf;

f_xi = next_f_xi(-1) + e_xi;
next_f_xi = rho_xi*next_f_xi(-1) + (rho_xi + eta_xi)*e_xi;
next_x_xi = th1_xi*next_x_xi(-1) + (th1_xi*th0_xi + th2_xi)*e_xi;

f_theta = next_f_theta(-1) + e_theta;
next_f_theta = rho_theta*next_f_theta(-1) + (rho_theta + eta_theta)*e_theta;
next_x_theta = th1_theta*next_x_theta(-1) + (th1_theta*th0_theta + th2_theta)*e_theta;

f_zeta = next_f_zeta(-1) + e_zeta;
next_f_zeta = rho_zeta*next_f_zeta(-1) + (rho_zeta + eta_zeta)*e_zeta;
next_x_zeta = th1_zeta*next_x_zeta(-1) + (th1_zeta*th0_zeta + th2_zeta)*e_zeta;

f_ups = next_f_ups(-1) + e_ups;
next_f_ups = rho_ups*next_f_ups(-1) + (rho_ups + eta_ups)*e_ups;
next_x_ups = th1_ups*next_x_ups(-1) + (th1_ups*th0_ups + th2_ups)*e_ups;

f_eps = next_f_eps(-1) + e_eps;
next_f_eps = rho_eps*next_f_eps(-1) + (rho_eps + eta_eps)*e_eps;
next_x_eps = th1_eps*next_x_eps(-1) + (th1_eps*th0_eps + th2_eps)*e_eps;

f_sigma = rho_sigma*f_sigma(-1) + e_sigma;
x_sigma = th1_sigma*x_sigma(-1) + th0_sigma*e_sigma;
x_mp = th1_mp*x_mp(-1) + e_mp;

xhat = x_mp + x_sigma
    + next_x_lamf(-1) + th0_lamf*e_lamf
    + next_x_xi(-1) + th0_xi*e_xi
    + next_x_theta(-1) + th0_theta*e_theta
    + next_x_zeta(-1) + th0_zeta*e_zeta
    + next_x_ups(-1) + th0_ups*e_ups
    + next_x_eps(-1) + th0_eps*e_eps;

// The draft's equation (2.16)
# premium = mu*G*payoff/debt;

nw_y  = log(n/y/steady_state(n/y));
infl  = log(pi/steady_state(pi));
hours = log(l/steady_state(l));
Rb    = R + Ra - steady_state(R + Ra);
dy    = log(y/y(-1));
w_y   = log(w/y/steady_state(w/y));
i_y   = log(i/y/steady_state(i/y));
V1    = log(y/m1/steady_state(y/m1));
Vb    = log(y/base/steady_state(y/base));
c_y   = log(c/y/steady_state(c/y));
prem  = premium - steady_state(premium);
dc    = log(cur/d/steady_state(cur/d));
dr    = log(dh/d/steady_state(dh/d));
dc_dr = dc - dr;

// For reading results
output = 100*log(y/steady_state(y));
investment = 100*log(i/steady_state(i));
rate = 400*(Rb_mean + Rb);
end;

// e_mp serves the experiment of section 3.1.3, where its sd is 0.11. It is not among the estimated shocks.
shocks;
var e_lamf; stderr 0.01;
var e_xi; stderr 1.5;
var e_theta; stderr 0.5;
var e_zeta; stderr 0.2;
var e_ups; stderr 0.5;
var e_eps; stderr 0.01;
var e_sigma; stderr 0.1;
var e_mp; stderr 0;
end;

varobs nw_y infl hours Rb dy w_y i_y V1 Vb c_y prem dc dr;

// The measurement errors start near 30% of each series' sd, and error_floor keeps them above 2%.
estimated_params;
rho_lamf, 0.9, -0.995, 0.995;
eta_lamf, 0, -1, 1;
th0_lamf, 0;
th1_lamf, 0.3, -0.995, 0.995;
th2_lamf, 0;
stderr e_lamf, 0.01;

rho_xi, 0.9, -0.995, 0.995;
eta_xi, 0, -1, 1;
th0_xi, 0;
th1_xi, 0.3, -0.995, 0.995;
th2_xi, 0;
stderr e_xi, 1.5;

rho_theta, 0.9, -0.995, 0.995;
eta_theta, 0, -1, 1;
th0_theta, 0;
th1_theta, 0.3, -0.995, 0.995;
th2_theta, 0;
stderr e_theta, 0.5;

rho_zeta, 0.9, -0.995, 0.995;
eta_zeta, 0, -1, 1;
th0_zeta, 0;
th1_zeta, 0.3, -0.995, 0.995;
th2_zeta, 0;
stderr e_zeta, 0.2;

rho_ups, 0.9, -0.995, 0.995;
eta_ups, 0, -1, 1;
th0_ups, 0;
th1_ups, 0.3, -0.995, 0.995;
th2_ups, 0;
stderr e_ups, 0.5;

rho_eps, 0.9, -0.995, 0.995;
eta_eps, 0, -1, 1;
th0_eps, 0;
th1_eps, 0.3, -0.995, 0.995;
th2_eps, 0;
stderr e_eps, 0.01;

rho_sigma, 0.9, -0.995, 0.995;
th0_sigma, 0;
th1_sigma, 0.3, -0.995, 0.995;
stderr e_sigma, 0.1;

stderr nw_y, 0.07;
stderr infl, 0.005;
stderr hours, 0.07;
stderr Rb, 0.001;
stderr dy, 0.01;
stderr w_y, 0.06;
stderr i_y, 0.08;
stderr V1, 0.04;
stderr Vb, 0.1;
stderr c_y, 0.02;
stderr prem, 0.0007;
stderr dc, 0.06;
stderr dr, 0.1;
end;
