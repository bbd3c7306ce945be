// Meier and Mueller (2005), "Fleshing out the monetary transmission mechanism: output composition and
// the role of financial frictions", ECB Working Paper 500. Equation numbers are the paper's.
// Variables are log deviations. k, n and the interest rates carry the date on which they are set.

var y      (long_name='Output')
    c      (long_name='Consumption')
    i      (long_name='Investment')
    w      (long_name='Real wage')
    pi     (long_name='Inflation')
    r      (long_name='Nominal interest rate')
    pi_w   (long_name='Wage inflation')
    r_real (long_name='Real interest rate')
    r_k    (long_name='Return on capital')
    q      (long_name='Price of capital')
    n      (long_name='Net worth')
    k      (long_name='Capital')
    h      (long_name='Hours')
    x      (long_name='Real marginal cost')
    lambda (long_name='Marginal utility of income');

varexo eps_r (long_name='Monetary policy');

parameters beta delta alpha Omega epsilon g_y nu sigma_omega
           lambda_p kappa_p lambda_w kappa_w chi varphi sigma gamma
           rho_1 rho_2 rho_3 rho_4 phi_pi_1 phi_pi_2 phi_pi_3 phi_pi_4 phi_y_1 phi_y_2 phi_y_3 phi_y_4
           premium k_n iota monitoring;

// Section 5.1. Appendix A.3 calls 0.27 the variance of log omega, but its figures need it to be the sd.
beta = 0.99;  delta = 0.025;  alpha = 0.35;  Omega = 0.64;  epsilon = 8;  g_y = 0.2;  nu = 3;
sigma_omega = 0.27;

// Table 1, efficient weights.
lambda_p = 0.0034;  kappa_p = 1;  lambda_w = 0.0160;  kappa_w = 1;
chi = 0.0672;  varphi = 0.6464;  sigma = 3.6382;  gamma = 0.1206;

// The VAR's first equation on the shipped data. `match` estimates it anew and replaces these values.
rho_1    = 0.6666;  rho_2    = -0.1548;  rho_3    =  0.2807;  rho_4    = -0.0236;
phi_pi_1 = 0.2565;  phi_pi_2 = -0.0736;  phi_pi_3 =  0.5429;  phi_pi_4 = -0.2046;
phi_y_1  = 0.1002;  phi_y_2  =  0.0284;  phi_y_3  = -0.0359;  phi_y_4  = -0.0698;

// premium (R^k/R), k_n (K/N), iota and monitoring (D) move with chi. They come from the debt contract
// of Appendix A: to run a copy of this file, add --steady-state contract.py.

model(linear);
  # R = 1/beta;
  # R_k = premium*R;
  # yx_k = (R_k - 1 + delta)/alpha;
  # k_y = (epsilon - 1)/epsilon/yx_k;
  # c_y = 1 - g_y - (delta + monitoring)*k_y;

  // x = EXPECTATION(-1)(x + condition) says both that x is set a quarter ahead and that the condition is
  // expected to hold. The monitoring term phi of (14) and (25) is dropped, as in footnote 7.
  [name='6 Phillips curve']
  pi = EXPECTATION(-1)(kappa_p*pi(-1) + beta*(pi(+1) - kappa_p*pi) + lambda_p*x);
  [name='7 production']
  y = alpha*k(-1) + Omega*h;
  [name='8 labour demand']
  y - h + x = w;
  [name='9 capital accumulation']
  k = delta*i + (1 - delta)*k(-1);
  [name='10 investment']
  i = EXPECTATION(-2)(i + q - varphi*(i - k(-1)));
  [name='12 return on capital']
  r_k = alpha*yx_k/R_k*(y + x - k(-1)) + (1 - delta)/R_k*q - q(-1);
  [name='13 external finance premium']
  r_k(+1) - r_real = -chi*(n - q - k);
  [name='14 net worth']
  n/k_n = iota*((R_k - R)*(q(-1) + k(-1)) + R_k*r_k + R*(1/k_n - 1)*r_real(-1) + R/k_n*n(-1))
          + (1 - alpha - Omega)*yx_k*(y + x) + delta*q;
  // The paper prints sigma outside the braces. It multiplies the first term alone.
  [name='15 consumption']
  c = EXPECTATION(-1)(c - sigma*c - gamma*(1 - sigma)*c(-1)
                      - beta*gamma*((1 - sigma)*c(+1) - (1 + gamma*(1 - sigma))*c) - (1 - beta*gamma)*lambda);
  [name='16 Euler equation']
  lambda(+1) + r_real = lambda;
  [name='20 wage setting']
  pi_w = EXPECTATION(-1)(kappa_w*pi(-1) + beta*(pi_w(+1) - kappa_w*pi) + lambda_w*(nu*h - lambda - w));
  [name='21 real wage']
  w = w(-1) + pi_w - pi;
  [name='22 policy rule']
  r = rho_1*r(-1) + rho_2*r(-2) + rho_3*r(-3) + rho_4*r(-4)
      + phi_pi_1*pi + phi_pi_2*pi(-1) + phi_pi_3*pi(-2) + phi_pi_4*pi(-3)
      + phi_y_1*y + phi_y_2*y(-1) + phi_y_3*y(-2) + phi_y_4*y(-3) + eps_r;
  [name='23 real interest rate']
  r = r_real + pi(+1);
  [name='25 resources']
  y = c_y*c + delta*k_y*i;
end;

// The paper's unit shock: one percentage point on the quarterly rate.
shocks;
  var eps_r; stderr 1;
end;

// name, start, lower bound, upper bound. Section 5.1 gives the lower bounds and those of one; Appendix A.3
// the range of chi. The upper bounds of lambda_p, lambda_w, varphi and sigma are ours.
estimated_params;
  lambda_p, 0.0034, 0.00001, 10;
  kappa_p,  1,      0,       1;
  lambda_w, 0.0160, 0.00001, 10;
  kappa_w,  1,      0,       1;
  chi,      0.0672, 0,       0.096;
  varphi,   0.6464, 0,       10;
  sigma,    3.6382, 1,       50;
  gamma,    0.1206, 0,       1;
end;
